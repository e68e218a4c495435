//! Multifrontal Cholesky factorisation.
//!
//! Columns with nearly the same rows are eliminated together in a small dense matrix, their front.
//! What is left of a front waits for the column of its first row. Finished columns are handed on at
//! once, so the factor is never held twice.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, MatMut, Par};
use rustc_hash::FxHashMap;

use super::circuit::Unsolvable;
use super::matrix::Matrix;

/// A front takes in further columns while at most one in so many of its entries is a zero: the
/// first figure up to [`NARROW`] columns, and then the second. Empirical.
const ENTRIES_PER_ZERO: [usize; 2] = [4, 16];
const NARROW: usize = 4;
/// Up to so many products, plain loops beat the dense kernels. Empirical.
const FEW_PRODUCTS: usize = 2000;

struct Front {
    /// Ascending; the first `width` are its own columns.
    rows: Vec<u32>,
    width: usize,
    /// Square, column by column. Only the lower triangle is used.
    values: Vec<f64>,
}

struct Elimination<'a> {
    matrix: &'a Matrix,
    waiting: FxHashMap<u32, Vec<Front>>,
    /// For each row, the first column of the last front that held it, and its place there.
    front_of: Vec<u32>,
    place: Vec<u32>,
}

/// Gives `take` the columns of `L` in order, some at a time: how many, the rows below their own
/// triangle, and their entries from the first one's diagonal down, column by column.
pub(super) fn factorise(
    matrix: &Matrix,
    mut take: impl FnMut(usize, &[u32], &[f64]),
) -> Result<(), Unsolvable> {
    let size = matrix.size();
    let mut elimination = Elimination {
        matrix,
        waiting: FxHashMap::default(),
        front_of: vec![u32::MAX; size],
        place: vec![0; size],
    };
    let mut first = 0;
    while first < size {
        let mut front = elimination.outline(first as u32);
        elimination.assemble(&mut front)?;
        front.eliminate()?;
        take(front.width, front.below(), &front.values);
        first += front.width;
        if let Some(&next) = front.below().first() {
            elimination.waiting.entry(next).or_default().push(front);
        }
    }
    Ok(())
}

impl Elimination<'_> {
    /// The rows and the width of the front that starts at a column.
    fn outline(&mut self, first: u32) -> Front {
        let (mut rows, mut width, mut zeros) = (Vec::with_capacity(8), 0, 0);
        rows.push(first);
        self.front_of[first as usize] = first;
        let mut column = first;
        while self.front_of.get(column as usize) == Some(&first) {
            let known = rows.len();
            let left = self.waiting.get(&column).into_iter().flatten().flat_map(Front::below);
            for &row in self.matrix.column(column as usize).0.iter().chain(left) {
                if std::mem::replace(&mut self.front_of[row as usize], first) != first {
                    rows.push(row);
                }
            }
            zeros += width * (rows.len() - known);
            let entries = (width + 1) * (rows.len() - width / 2);
            if zeros * ENTRIES_PER_ZERO[usize::from(width >= NARROW)] > entries
                && rows.len() > known
            {
                rows.truncate(known);
                break;
            }
            (column, width) = (column + 1, width + 1);
        }
        rows.sort_unstable();
        Front { rows, width, values: Vec::new() }
    }

    /// Adds up the matrix's own entries and what earlier fronts left for these columns.
    fn assemble(&mut self, Front { rows, width, values }: &mut Front) -> Result<(), Unsolvable> {
        let size = rows.len();
        values.try_reserve_exact(size * size).map_err(|_| Unsolvable::OutOfMemory)?;
        values.resize(size * size, 0.0);
        rows.iter().zip(0..).for_each(|(&row, at)| self.place[row as usize] = at);
        for (at, &column) in rows[..*width].iter().enumerate() {
            let own = &mut values[at * size..];
            own[at] += self.matrix.diagonal[column as usize];
            let (rows, entries) = self.matrix.column(column as usize);
            for (&row, entry) in rows.iter().zip(entries) {
                own[self.place[row as usize] as usize] += entry;
            }
            for mut earlier in self.waiting.remove(&column).unwrap_or_default() {
                let height = earlier.rows.len();
                earlier.rows.iter_mut().for_each(|row| *row = self.place[*row as usize]);
                for from in earlier.width..height {
                    let sums = &mut values[earlier.rows[from] as usize * size..][..size];
                    let left = &earlier.values[from * height + from..];
                    for (&place, entry) in earlier.rows[from..].iter().zip(left) {
                        sums[place as usize] += entry;
                    }
                }
            }
        }
        Ok(())
    }
}

impl Front {
    fn below(&self) -> &[u32] {
        &self.rows[self.width..]
    }

    /// Turns its own columns into those of `L`, and takes their product from the rest.
    fn eliminate(&mut self) -> Result<(), Unsolvable> {
        let (size, width) = (self.rows.len(), self.width);
        if width * size * size <= 2 * FEW_PRODUCTS {
            for at in 0..width {
                let (own, rest) = self.values[at * size..].split_at_mut(size);
                let scale = own[at].sqrt().recip();
                own[at..].iter_mut().for_each(|entry| *entry *= scale);
                for (other, row) in rest.chunks_exact_mut(size).zip(at + 1..) {
                    let pairs = other[row..].iter_mut().zip(&own[row..]);
                    pairs.for_each(|(entry, factor)| *entry -= factor * own[row]);
                }
            }
            return Ok(());
        }
        let all = MatMut::from_column_major_slice_mut(&mut self.values, size, size);
        let (mut corner, _, mut below, rest) = all.split_at_mut(width, width);
        let mut scratch =
            MemBuffer::new(cholesky_in_place_scratch::<f64>(width, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut scratch);
        cholesky_in_place(corner.as_mut(), Default::default(), Par::Seq, stack, Default::default())
            .map_err(|_| Unsolvable::IllConditioned)?;
        solve_lower_triangular_in_place(corner.as_ref(), below.as_mut().transpose_mut(), Par::Seq);
        let (below, whole) = (below.as_ref(), BlockStructure::Rectangular);
        let lower = BlockStructure::TriangularLower;
        matmul(rest, lower, Accum::Add, below, whole, below.transpose(), whole, -1.0, Par::Seq);
        Ok(())
    }
}
