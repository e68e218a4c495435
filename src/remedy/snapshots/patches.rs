//! Which moments make up the snapshots.
//!
//! In real cycles each stretch of rail has its own worst moment, so there are thousands. But what
//! sets a stretch apart is local. A snapshot is therefore one of the worst moments of the whole die,
//! with patches laid over it: each is a few rails' currents from the worst moment of a cell there.

use rustc_hash::FxHashMap;

use crate::analysis::dynamic::{CycleStep, Model, Regions, SolvedCycles};
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::error::Result;
use crate::id::IdVec;
use crate::layout::{Coord, Point};

/// Each snapshot costs two solves a round, so this bounds the time of a search.
const MAX_SNAPSHOTS: usize = 24;
/// The snapshots of the very worst moments get no patch, so that those drops are exact.
const UNPATCHED: usize = 4;
/// Peaks this many steps apart share a moment: a pulse takes five steps to rise.
const SAME_MOMENT: usize = 2;
/// Instances that drop less than the first share of the worst choose no moment for the whole die,
/// and less than the second no patch. Snapshots are renewed before the worst has fallen that far.
const NOTABLE: f64 = 0.4;
const WORTH_A_PATCH: f64 = 0.25;
/// A patch reaches so many tiles to each side, and its core so many. A tile is half the way between
/// two via stacks, so even a cell at the edge of the core has its whole stretch of rail in the patch.
const PATCH_COLUMNS: Coord = 2;
const CORE_COLUMNS: Coord = 1;
/// The bounds on a tile's width, in rows, for grids whose via stacks do not divide the rails evenly.
const TILE_ROWS: std::ops::RangeInclusive<f64> = 2.0..=40.0;

/// Some instances at one moment.
pub(super) struct Patch {
    pub(super) moment: CycleStep,
    pub(super) members: Vec<InstanceId>,
    /// So many of them, from the first, have all their aggressors among the members.
    pub(super) core: usize,
}

pub(super) struct Patchwork {
    pub(super) patches: Vec<Patch>,
    /// For each, the patches in the order in which they are laid. The first is the whole die.
    pub(super) snapshots: Vec<Vec<usize>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Tile {
    column: Coord,
    row: Coord,
}

/// Who has a tile of one snapshot.
#[derive(Clone, Copy)]
struct Claim {
    moment: CycleStep,
    is_core: bool,
}

impl Tile {
    /// The core first. A cell shares a rail with each of the rows above and below it.
    fn patch(self) -> impl Iterator<Item = (Self, bool)> {
        let all = (-1..=1).flat_map(move |up: Coord| {
            (-PATCH_COLUMNS..=PATCH_COLUMNS).map(move |right| {
                (
                    Self { column: self.column + right, row: self.row + up },
                    up == 0 && right.abs() <= CORE_COLUMNS,
                )
            })
        });
        all.clone().filter(|&(_, is_core)| is_core).chain(all.filter(|&(_, is_core)| !is_core))
    }
}

fn is_near(a: CycleStep, b: CycleStep, steps: usize) -> bool {
    a.cycle == b.cycle && a.step.abs_diff(b.step) <= steps
}

impl Patchwork {
    /// `planned` ranks the probes.
    pub(super) fn new(
        chip: &Chip,
        model: &Model,
        solved: &SolvedCycles,
        planned: &[f64],
    ) -> Result<Self> {
        let moment_of = |probe: usize| CycleStep {
            cycle: solved.worst_cycle[probe],
            step: solved.worst.steps[probe] as usize,
        };
        let down_to = |share: f64| {
            let least = share * planned.iter().copied().fold(0.0, f64::max);
            let mut probes: Vec<usize> =
                (0..planned.len()).filter(|&probe| planned[probe] >= least).collect();
            probes.sort_by(|&a, &b| planned[b].total_cmp(&planned[a]));
            probes.into_iter()
        };
        let everyone: Vec<InstanceId> = chip.netlist.instances.ids().collect();
        let whole = |moment| Patch { moment, members: everyone.clone(), core: everyone.len() };
        let patches: Vec<Patch> =
            spread(down_to(NOTABLE).map(moment_of)).into_iter().map(whole).collect();
        let moments = patches.len();
        // The averaged cycle has so few worst moments that it needs no patch.
        let is_averaged = solved.cycles[0].scenario.origin().is_none();
        let count = if is_averaged || moments == 0 { moments } else { MAX_SNAPSHOTS };
        let mut this =
            Self { patches, snapshots: (0..count).map(|at| vec![at % moments]).collect() };
        if !is_averaged {
            let tile_of = tiles(chip, model)?;
            let mut members = FxHashMap::<Tile, Vec<InstanceId>>::default();
            for (id, tile) in tile_of.entries() {
                tile.inspect(|&tile| members.entry(tile).or_default().push(id));
            }
            let mut claims = vec![FxHashMap::default(); count];
            for probe in down_to(WORTH_A_PATCH) {
                if let Some(tile) = tile_of[model.network.probes[probe]] {
                    this.cover(tile, moment_of(probe), &members, &mut claims);
                }
            }
        }
        Ok(this)
    }

    /// Sees to it that some snapshot has a tile and its surroundings at a moment, if any has room.
    fn cover(
        &mut self,
        tile: Tile,
        moment: CycleStep,
        members: &FxHashMap<Tile, Vec<InstanceId>>,
        claims: &mut [FxHashMap<Tile, Claim>],
    ) {
        let has_it = |claim: &Claim| claim.is_core && is_near(claim.moment, moment, SAME_MOMENT);
        if claims.iter().any(|claims| claims.get(&tile).is_some_and(has_it)) {
            return;
        }
        let base = |snapshot: usize| self.patches[self.snapshots[snapshot][0]].moment;
        let is_base = |snapshot: usize| is_near(base(snapshot), moment, SAME_MOMENT);
        if (0..claims.len().min(UNPATCHED)).any(is_base) {
            return;
        }
        let is_free =
            |&snapshot: &usize| tile.patch().all(|(tile, _)| !claims[snapshot].contains_key(&tile));
        // The rest of the die is most like itself at the same time of another cycle.
        let distance =
            |&snapshot: &usize| (!is_base(snapshot), base(snapshot).step.abs_diff(moment.step));
        let Some(snapshot) = (UNPATCHED..claims.len()).filter(is_free).min_by_key(distance) else {
            return;
        };
        let mut patch = Patch { moment, members: Vec::new(), core: 0 };
        for (tile, is_core) in tile.patch() {
            claims[snapshot].insert(tile, Claim { moment, is_core });
            patch.members.extend(members.get(&tile).into_iter().flatten());
            if is_core {
                patch.core = patch.members.len();
            }
        }
        self.snapshots[snapshot].push(self.patches.len());
        self.patches.push(patch);
    }
}

/// The first of some moments that are distinct. Later ones must lie further apart, to cover more.
fn spread(moments: impl Iterator<Item = CycleStep>) -> Vec<CycleStep> {
    let mut chosen = Vec::new();
    for moment in moments {
        let apart = SAME_MOMENT << (3 * chosen.len() / MAX_SNAPSHOTS);
        if chosen.len() < MAX_SNAPSHOTS
            && chosen.iter().all(|&other| !is_near(other, moment, apart))
        {
            chosen.push(moment);
        }
    }
    chosen
}

/// A tile is one row high, and half as wide as the stretch of rail that a via stack feeds.
fn tiles(chip: &Chip, model: &Model) -> Result<IdVec<InstanceId, Option<Tile>>> {
    let layout = chip.layout()?;
    let outlines: IdVec<InstanceId, _> =
        chip.netlist.instances.ids().map(|id| layout.outline(&chip.netlist, id)).collect();
    let row = outlines.iter().flatten().map(|outline| outline.height()).min().unwrap_or(1).max(1);
    let area: f64 = layout.floorplan.rows.iter().map(|row| row.rect.area()).sum();
    let regions = Regions::of_model(model, layout)
        .paths
        .iter()
        .map(|paths| paths.regions.len())
        .max()
        .unwrap_or(1);
    // A rail serves two rows.
    let pitch_in_rows = area / (2.0 * regions.max(1) as f64 * (row as f64).powi(2));
    let width =
        ((pitch_in_rows / 2.0).clamp(*TILE_ROWS.start(), *TILE_ROWS.end()) * row as f64) as Coord;
    let tile = |Point { x, y }: Point| Tile { column: x.div_euclid(width), row: y.div_euclid(row) };
    let origin = layout.floorplan.rows.first().map_or(Point::default(), |row| row.rect.low);
    Ok(outlines
        .iter()
        .map(|outline| outline.map(|outline| tile(outline.centre() - origin)))
        .collect())
}
