//! A nodal matrix, factored and solved by faer's sparse Cholesky.

use faer::prelude::Solve;
use faer::sparse::{SparseColMat, Triplet};
use faer::{Mat, Side};

use crate::measure::{Cost, best_of, call};

/// Ordering, factoring and one solve, of the lower triangle in Matrix Market's form.
pub(crate) fn cost(text: &str) -> Cost {
    let mut rows = text
        .lines()
        .skip(1)
        .map(|line| Vec::from_iter(line.split(' ').map(|word| word.parse::<f64>().unwrap())));
    let size = rows.next().unwrap()[0] as usize;
    let entries = Vec::from_iter(
        rows.map(|row| Triplet::new(row[0] as usize - 1, row[1] as usize - 1, row[2])),
    );
    let (matrix, currents) = (
        SparseColMat::try_new_from_triplets(size, size, &entries).unwrap(),
        Mat::<f64>::ones(size, 1),
    );
    best_of(3, || call(|| matrix.sp_cholesky(Side::Lower).unwrap().solve(&currents)))
}
