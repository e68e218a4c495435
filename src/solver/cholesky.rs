//! The factor of a nodal matrix, laid out for many solves.
//!
//! It is kept as `L D Lᵀ`. Columns that share their rows go up to eight to a panel, so that a solve
//! touches each row once for all.

use std::ops::Range;

use super::circuit::Unsolvable;
use super::frontal::factorise;
use super::lanes::{Lanes, Real, add_scaled, scaled, vectorised};
use super::matrix::{Branch, Matrix};

/// A pivot this small a part of its diagonal entry has lost nearly all its digits to cancellation.
const SMALLEST_PIVOT: f64 = 1e-13;
/// Columns from which a supernode is solved as a dense block. Empirical.
const WIDE: usize = 8;

/// The order of elimination, which takes a third of the time to find.
#[derive(Clone, Copy)]
pub(super) enum Order {
    Find,
    AsNumbered,
}

/// Neighbouring columns with the same rows below their own triangle.
#[derive(Clone, Copy)]
struct Panel {
    width: u32,
    height: u32,
}

#[derive(Default)]
pub(super) struct Cholesky<T> {
    panels: Vec<Panel>,
    rows: Vec<u32>,
    /// For each panel, its strict triangle and then the rows below it, both row by row and negated.
    values: Vec<T>,
    inverse_pivots: Vec<T>,
}

impl<T: Real> Cholesky<T> {
    /// Factors the matrix of conductances between unknowns, where `size` stands for ground.
    /// Also gives each unknown's position in the vectors that [`Self::solve`] takes.
    pub(super) fn new(
        size: usize,
        mut branches: Vec<Branch>,
        order: Order,
    ) -> Result<(Self, Vec<u32>), Unsolvable> {
        let position = match order {
            Order::Find => Matrix::new(size, &branches).minimum_degree()?,
            Order::AsNumbered => (0..size as u32).collect(),
        };
        let moved = |unknown: u32| position.get(unknown as usize).copied().unwrap_or(unknown);
        branches.iter_mut().for_each(|it| (it.a, it.b) = (moved(it.a), moved(it.b)));
        let (matrix, mut factor) = (Matrix::new(size, &branches), Self::default());
        drop(branches);
        factorise(&matrix, |width, below, block| factor.push_supernode(width, below, block))?;
        factor.rows.shrink_to_fit();
        factor.values.shrink_to_fit();
        let is_sound = |(entry, inverse): (&f64, &T)| entry * inverse.wide() * SMALLEST_PIVOT < 1.0;
        if !matrix.diagonal.iter().zip(&factor.inverse_pivots).all(is_sound) {
            return Err(Unsolvable::IllConditioned);
        }
        Ok((factor, position))
    }

    /// `block` holds the supernode's columns one after the other.
    fn push_supernode(&mut self, width: usize, below: &[u32], block: &[f64]) {
        let height = width + below.len();
        let end = (self.inverse_pivots.len() + width) as u32;
        let mut done = 0;
        while done < width {
            let rest = &block[done * height + done..];
            let rows = |taken: usize| (end - (width - done - taken) as u32..end, below);
            done += match width - done {
                1 => self.push_panel::<1>(rest, height, rows(1)),
                2 | 3 => self.push_panel::<2>(rest, height, rows(2)),
                4..WIDE => self.push_panel::<4>(rest, height, rows(4)),
                _ => self.push_panel::<WIDE>(rest, height, rows(WIDE)),
            };
        }
    }

    /// Takes `W` columns of `L Lᵀ`, `stride` apart, from the panel's corner on, and gives `W` back.
    /// The rows below it are the rest of its supernode, then those `below` that.
    fn push_panel<const W: usize>(
        &mut self,
        block: &[f64],
        stride: usize,
        (own, below): (Range<u32>, &[u32]),
    ) -> usize {
        let scale: [f64; W] = std::array::from_fn(|k| block[k * stride + k].recip());
        let row =
            |at: usize| -> [f64; W] { std::array::from_fn(|k| -block[k * stride + at] * scale[k]) };
        self.inverse_pivots.extend(scale.map(|scale| T::of(scale * scale)));
        let narrow = |entry: f64| T::of(if entry.abs() > T::NEGLIGIBLE { entry } else { 0.0 });
        (1..W).for_each(|k| self.values.extend(&row(k).map(narrow)[..k]));
        let before = self.rows.len();
        own.chain(below.iter().copied()).enumerate().for_each(|(at, index)| {
            let entries = row(W + at);
            if entries.iter().any(|entry| entry.abs() > T::NEGLIGIBLE) {
                self.rows.push(index);
                self.values.extend(entries.map(narrow));
            }
        });
        self.panels.push(Panel { width: W as u32, height: (self.rows.len() - before) as u32 });
        W
    }

    pub(super) fn size(&self) -> usize {
        self.inverse_pivots.len()
    }

    /// Turns currents into voltages, in place.
    pub(super) fn solve<const N: usize>(&self, x: &mut [Lanes<T, N>]) {
        vectorised(
            #[inline(always)]
            || {
                self.forward(x);
                self.backward(x);
            },
        );
    }

    #[inline(always)]
    fn forward<const N: usize>(&self, x: &mut [Lanes<T, N>]) {
        let (mut first, mut rows, mut values) = (0, &self.rows[..], &self.values[..]);
        for panel in &self.panels {
            let (own_rows, own_values);
            (own_rows, rows) = rows.split_at(panel.height as usize);
            (own_values, values) = values.split_at(panel.entries());
            match panel.width {
                1 => eliminate::<T, 1, N>(x, first, own_rows, own_values),
                2 => eliminate::<T, 2, N>(x, first, own_rows, own_values),
                4 => eliminate::<T, 4, N>(x, first, own_rows, own_values),
                _ => eliminate::<T, WIDE, N>(x, first, own_rows, own_values),
            }
            first += panel.width as usize;
        }
    }

    #[inline(always)]
    fn backward<const N: usize>(&self, x: &mut [Lanes<T, N>]) {
        let (mut pivots, mut rows, mut values) =
            (&self.inverse_pivots[..], &self.rows[..], &self.values[..]);
        for panel in self.panels.iter().rev() {
            let (own_pivots, own_rows, own_values);
            (pivots, own_pivots) = pivots.split_at(pivots.len() - panel.width as usize);
            (rows, own_rows) = rows.split_at(rows.len() - panel.height as usize);
            (values, own_values) = values.split_at(values.len() - panel.entries());
            let first = pivots.len();
            match panel.width {
                1 => substitute::<T, 1, N>(x, first, own_rows, own_values, own_pivots),
                2 => substitute::<T, 2, N>(x, first, own_rows, own_values, own_pivots),
                4 => substitute::<T, 4, N>(x, first, own_rows, own_values, own_pivots),
                _ => substitute::<T, WIDE, N>(x, first, own_rows, own_values, own_pivots),
            }
        }
    }
}

impl Panel {
    #[inline(always)]
    fn entries(self) -> usize {
        triangle(self.width as usize) + self.width as usize * self.height as usize
    }
}

/// The entries in the first `rows` rows of a strict lower triangle.
#[inline(always)]
const fn triangle(rows: usize) -> usize {
    rows * rows.saturating_sub(1) / 2
}

/// One panel's part of solving with `L`.
#[allow(clippy::manual_memcpy)]
#[inline(always)]
fn eliminate<T: Real, const W: usize, const N: usize>(
    x: &mut [Lanes<T, N>],
    first: usize,
    rows: &[u32],
    values: &[T],
) {
    let (corner, below) = values.split_at(triangle(W));
    let mut own = [[T::default(); N]; W];
    for k in 0..W {
        own[k] = x[first + k];
    }
    for k in 1..W {
        for j in 0..k {
            let known = own[j];
            add_scaled(&mut own[k], corner[triangle(k) + j], known);
        }
        x[first + k] = own[k];
    }
    // Plain indices, since an iterator that is not inlined costs these loops half their speed.
    let below = &below.as_chunks::<W>().0[..rows.len()];
    for at in 0..rows.len() {
        let (row, entries) = (rows[at], &below[at]);
        let mut sum = x[row as usize];
        for k in 0..W {
            add_scaled(&mut sum, entries[k], own[k]);
        }
        x[row as usize] = sum;
    }
}

/// One panel's part of solving with `D Lᵀ`.
#[allow(clippy::manual_memcpy)]
#[inline(always)]
fn substitute<T: Real, const W: usize, const N: usize>(
    x: &mut [Lanes<T, N>],
    first: usize,
    rows: &[u32],
    values: &[T],
    inverse_pivots: &[T],
) {
    let (corner, below) = values.split_at(triangle(W));
    let mut own = [[T::default(); N]; W];
    for k in 0..W {
        own[k] = scaled(inverse_pivots[k], x[first + k]);
    }
    let (below, mut at) = (&below.as_chunks::<W>().0[..rows.len()], rows.len());
    while at > 0 {
        at -= 1;
        let (row, entries) = (rows[at], &below[at]);
        let known = x[row as usize];
        for k in 0..W {
            add_scaled(&mut own[k], entries[k], known);
        }
    }
    for k in (1..W).rev() {
        for j in 0..k {
            let known = own[k];
            add_scaled(&mut own[j], corner[triangle(k) + j], known);
        }
    }
    for k in 0..W {
        x[first + k] = own[k];
    }
}
