//! Each rail as a resistive ladder on its via stacks: a model of the drop near a cell that is cheap
//! enough to try every place for it.

use std::collections::BTreeMap;

use crate::analysis::dynamic::{Model, Regions, SIDES};
use crate::design::InstanceId;
use crate::grid::{GridId, SupplyGrid};
use crate::layout::{Coord, Layout, Rect};

/// A cell is felt so many times as far as the via stacks are apart, within these numbers of bins.
const REACH_PITCHES: f64 = 1.25;
const REACH_BINS: std::ops::RangeInclusive<f64> = 4.0..=64.0;

/// Where a cell draws: its power and its ground rail, and how far along them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Site {
    pub(super) rails: [u32; 2],
    pub(super) bin: i32,
}

/// By bin.
pub(super) struct Rail {
    /// The drop for an ampere drawn there.
    own: Vec<f32>,
    /// A drop falls on its way to the right by the exponential of the rise of this.
    fading: Vec<f32>,
}

pub(super) struct Rails {
    pub(super) all: Vec<Rail>,
    by_height: BTreeMap<(GridId, Coord), u32>,
    left: Coord,
    /// The length of a bin, which is a row's height.
    pub(super) bin: Coord,
    /// In bins.
    pub(super) reach: i32,
}

impl Rail {
    /// `stacks` is the conductance to the sources in each bin.
    fn new(stacks: &[f64], ohms_per_bin: f64) -> Self {
        let behind_rail = |siemens: f64| siemens / (1.0 + siemens * ohms_per_bin);
        let mut from_here = stacks.to_vec();
        (1..stacks.len()).rev().for_each(|bin| from_here[bin - 1] += behind_rail(from_here[bin]));
        let (mut to_left, mut fading, mut rail) =
            (0.0, 0.0, Self { own: Vec::new(), fading: Vec::new() });
        for (stack, to_right) in stacks.iter().zip(from_here) {
            fading += (to_right * ohms_per_bin).ln_1p();
            rail.own.push((to_left + to_right).recip() as f32);
            rail.fading.push(fading as f32);
            to_left = behind_rail(to_left + stack);
        }
        rail
    }

    /// The drop in one bin for an ampere in another.
    pub(super) fn ohms(&self, a: i32, b: i32) -> f32 {
        let [left, right] =
            [a.min(b), a.max(b)].map(|bin| bin.clamp(0, self.own.len() as i32 - 1) as usize);
        self.own[left] * (self.fading[left] - self.fading[right]).exp()
    }
}

impl Rails {
    pub(super) fn new(layout: &Layout, model: &Model) -> Self {
        let rows = || layout.floorplan.rows.iter().map(|row| row.rect);
        let core = rows().reduce(Rect::union).unwrap_or_default();
        let bin = rows().map(Rect::height).min().unwrap_or(1).max(1);
        let bins = (core.width() / bin + 1) as usize;
        let mut this =
            Self { all: Vec::new(), by_height: BTreeMap::new(), left: core.low.x, bin, reach: 0 };
        let (regions, mut count) = (Regions::of_model(model, layout), 0);
        for (id, net) in model.grid.nets.entries() {
            let mut nodes = BTreeMap::<Coord, Vec<_>>::new();
            for (node, place) in net.nodes.entries().filter(|(_, node)| node.on_rail) {
                nodes.entry(place.at.y).or_default().push((
                    place.layer,
                    place.at.x,
                    regions.paths[id].ohms[node],
                ));
            }
            let siemens = conductances(layout, net, bin);
            for (y, mut nodes) in nodes {
                let Some(&siemens) = siemens.get(&y) else { continue };
                nodes.sort_by_key(|node| (node.0, node.1));
                nodes.truncate(nodes.partition_point(|node| node.0 == nodes[0].0));
                // A via stack is where the path to a source is shorter than on either side.
                let (mut stacks, ohms) = (vec![0.0; bins], |at: usize| {
                    nodes.get(at).map_or(f64::INFINITY, |node| node.2)
                });
                for at in (0..nodes.len())
                    .filter(|&at| ohms(at) < ohms(at.wrapping_sub(1)) && ohms(at) <= ohms(at + 1))
                {
                    let bin = ((nodes[at].1 - core.low.x) / bin).clamp(0, bins as Coord - 1);
                    stacks[bin as usize] += ohms(at).max(0.01 / siemens).recip();
                }
                if stacks.iter().any(|&stack| stack > 0.0) {
                    count += stacks.iter().filter(|&&stack| stack > 0.0).count();
                    this.by_height.insert((id, y), this.all.len() as u32);
                    this.all.push(Rail::new(&stacks, siemens.recip()));
                }
            }
        }
        let pitch = (bins * this.all.len()) as f64 / count.max(1) as f64;
        this.reach = (REACH_PITCHES * pitch).clamp(*REACH_BINS.start(), *REACH_BINS.end()) as i32;
        this
    }

    /// Of an instance, if it had this outline.
    pub(super) fn site(&self, model: &Model, id: InstanceId, outline: Rect) -> Option<Site> {
        let rail = |side: usize| {
            let net = model.grid.net_of(id, SIDES[side])?;
            let heights =
                (net, outline.low.y - self.bin / 4)..=(net, outline.high.y + self.bin / 4);
            self.by_height.range(heights).next().map(|(_, &rail)| rail)
        };
        Some(Site {
            rails: [rail(0)?, rail(1)?],
            bin: ((outline.centre().x - self.left) / self.bin) as i32,
        })
    }

    /// The drop on each side for an ampere at the site itself.
    pub(super) fn own_ohms(&self, site: Site) -> [f32; 2] {
        site.rails.map(|rail| self.all[rail as usize].ohms(site.bin, site.bin))
    }
}

/// By height: the mean conductance of a bin's length of the rails there, on all their layers.
fn conductances(layout: &Layout, net: &SupplyGrid, bin: Coord) -> BTreeMap<Coord, f64> {
    let mut sums = BTreeMap::<_, [f64; 2]>::new();
    for strip in net.strips.iter().filter(|strip| strip.is_rail && strip.horizontal) {
        let (layer, rect) = (strip.shape.layer, strip.shape.rect);
        if let Some(per_metre) = layout.technology.layers[layer].ohms_per_metre(strip.width()) {
            let [weighted, length] = sums.entry((rect.centre().y, layer)).or_default();
            *weighted += rect.width() as f64 / (per_metre * layout.units.metres(bin));
            *length += rect.width() as f64;
        }
    }
    let mut all = BTreeMap::new();
    sums.into_iter().for_each(|((y, _), [weighted, length])| {
        *all.entry(y).or_default() += weighted / length.max(1.0)
    });
    all
}

#[cfg(test)]
mod tests {
    use super::Rail;

    #[test]
    fn a_rail_between_two_stacks_is_two_paths_in_parallel() {
        let rail = Rail::new(&[0.5, 0.0, 0.0, 0.0, 0.25], 1.0);
        // From bin 1 it is 3 ohms to the left and 7 to the right, and bin 3 lies 5 from the far end.
        assert!((rail.ohms(1, 1) - 2.1).abs() < 1e-5);
        assert!((rail.ohms(3, 1) - 2.1 * 5.0 / 7.0).abs() < 1e-5);
    }
}
