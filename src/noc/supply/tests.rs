use super::peak::PeakModel;
use super::transient::TransientModel;
use super::*;
use crate::noc::bus::Charged;
use crate::noc::mesh::Port;
use crate::noc::workload::CycleLoad;

const ONE_TILE: Mesh = Mesh { columns: 1, rows: 1 };

fn cycle(routers: &[f64]) -> CycleLoad {
    let tiles = routers.iter().map(|&router| TileLoad { router, core: 0.0 }).collect();
    CycleLoad { tiles, sent: Vec::new() }
}

fn fast(grid: &Grid, cycle: CycleLoad) -> Vec<f64> {
    let mut drops = vec![[0.0; LANES]; grid.nodes.len()];
    PeakModel::new(grid).unwrap().solver()(&[cycle], &mut drops).unwrap();
    drops.iter().map(|drop| drop[0]).collect()
}

#[test]
fn one_node_shares_charge_as_by_hand() {
    let setup = Setup { granularity: 1.0, ..Setup::of_paper().model };
    // 3 nF on the tile; 25 pads of (50 ps)² / (6 * 40 pH + 3 * 0.9 ohm * 50 ps) = 6.667 pF each;
    // 376.9 mW / 3 GHz = 125.63 pF when idle, and 30 pF of traffic.
    let by_hand = 155.63 / (3000.0 + 166.67 + 155.63);
    let drop = fast(&Grid::new(&setup, ONE_TILE).unwrap(), cycle(&[30e-12]))[0];
    assert!((drop / by_hand - 1.0).abs() < 1e-4, "{drop} against {by_hand}");
}

#[test]
fn granularity_changes_no_total() {
    for granularity in [1.0, 2.0, 5.0, 8.0] {
        let setup = Setup { granularity, pads: 3.0, ..Setup::of_paper().model };
        let mesh = Mesh { columns: 2, rows: 1 };
        let grid = Grid::new(&setup, mesh).unwrap();
        let totals = [
            grid.nodes.iter().map(|node| node.router).sum::<f64>() / 2.0,
            grid.nodes.iter().map(|node| node.core).sum::<f64>() / 2.0,
            grid.pads.iter().map(|pad| setup.pad_resistance / pad.1.ohms).sum::<f64>() / 18.0,
            grid.between(mesh.tile(1, 0), mesh.tile(0, 0)).iter().map(|it| it.1).sum(),
        ];
        assert!(totals.iter().all(|total| (total - 1.0).abs() < 1e-6), "{totals:?}");
    }
}

/// The paper's Table 2: a square millimetre with one link's load, against a 40 x 40 transient. Gives
/// the mean error over the nodes and that of the peak, for grids 1, 2, 4 and 8 times coarser.
fn granularity_errors(core_power: f64) -> [[f64; 2]; 4] {
    let with = |granularity| Setup {
        granularity,
        tile_width: 1e-3,
        tile_height: 1e-3,
        pads: 3.0,
        core_power,
        router_standby_power: 0.0,
        ..Setup::of_paper().model
    };
    let paper = Setup::of_paper().model;
    let link = || cycle(&[Charged::on_average(&paper).capacitance(&paper, Port::North)]);
    let fine = with(40.0);
    let grid = Grid::new(&fine, ONE_TILE).unwrap();
    let reference = TransientModel::new(&grid).unwrap().peaks(&[], &link());
    let highest = |drops: &[f64]| drops.iter().copied().fold(0.0, f64::max);
    [1, 2, 4, 8].map(|g: usize| {
        let (side, setup) = (40 / g, with((40 / g) as f64));
        let drops = fast(&Grid::new(&setup, ONE_TILE).unwrap(), link());
        let middle = |cell: usize| [cell * g + (g - 1) / 2, cell * g + g / 2];
        let errors = drops.iter().enumerate().map(|(node, drop)| {
            let around =
                middle(node / side).map(|y| middle(node % side).map(|x| reference[y * 40 + x]));
            (drop / (around.as_flattened().iter().sum::<f64>() / 4.0) - 1.0).abs()
        });
        let mean = errors.sum::<f64>() / drops.len() as f64;
        let peak = highest(&drops) / highest(&reference) - 1.0;
        println!(
            "{core_power} W, g = {g}: mean {:.1} %, peak {:+.1} %",
            100.0 * mean,
            100.0 * peak
        );
        [mean, peak]
    })
}

/// The mean errors are printed for the manual. The peak is what results report.
#[test]
fn granularity_table_has_each_peak_near_the_transient_s() {
    for [_, peak] in [0.0, 0.12].into_iter().flat_map(granularity_errors) {
        // Beyond this a run warns that the fast model is not to be trusted.
        assert!(peak.abs() < 0.15, "{peak}");
    }
}
