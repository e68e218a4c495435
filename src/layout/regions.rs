//! What the DEF says of where cells belong: regions, groups, halos and cells that never move.

use std::collections::{BTreeMap, BTreeSet};

use droop_parsers::def::{Def, Span};

use super::{Layout, Rect};
use crate::design::{InstanceId, Netlist, name_matches};
use crate::id::{IdVec, define_id};
use crate::notes::Notes;

define_id!(RegionId);
define_id!(GroupId);

#[derive(Clone, Debug, Default)]
pub(crate) struct PlacementRules {
    pub(crate) regions: IdVec<RegionId, Region>,
    pub(crate) groups: IdVec<GroupId, Group>,
    pub(crate) memberships: BTreeMap<InstanceId, Membership>,
    /// Each with the cell that it surrounds.
    pub(crate) halos: Vec<Halo>,
    /// `COVER` cells, and those with a halo, which would have to move with them.
    pub(crate) immovable: BTreeSet<InstanceId>,
}

#[derive(Clone, Debug)]
pub(crate) struct Region {
    pub(crate) name: String,
    pub(crate) rects: Vec<Rect>,
    pub(crate) is_fence: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Group {
    pub(crate) name: String,
    /// Where a new member is written.
    pub(crate) members_end: usize,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Membership {
    pub(crate) group: Option<GroupId>,
    pub(crate) region: Option<RegionId>,
    /// The component names its region itself, and not through its group.
    pub(crate) states_region: bool,
    /// Its name among the group's members, unless a pattern takes it in.
    pub(crate) listed_at: Option<Span>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Halo {
    pub(crate) rect: Rect,
    pub(crate) is_soft: bool,
}

impl Region {
    pub(crate) fn contains(&self, rect: Rect) -> bool {
        let mut rest = vec![rect];
        for part in &self.rects {
            rest = rest.into_iter().flat_map(|rect| outside(rect, *part)).collect();
        }
        rest.is_empty()
    }
}

/// The pieces of `rect` that `hole` leaves.
fn outside(rect: Rect, hole: Rect) -> Vec<Rect> {
    let Some(hole) = rect.intersection(hole) else { return vec![rect] };
    let mut pieces = [rect; 4];
    (pieces[0].high.x, pieces[1].low.x) = (hole.low.x, hole.high.x);
    (pieces[2].high.y, pieces[3].low.y) = (hole.low.y, hole.high.y);
    for piece in &mut pieces[2..] {
        (piece.low.x, piece.high.x) = (hole.low.x, hole.high.x);
    }
    pieces.into_iter().filter(|piece| piece.area() > 0.0).collect()
}

impl PlacementRules {
    /// `instances` are those of the DEF's components.
    pub(super) fn new(
        def: &Def,
        instances: &[InstanceId],
        netlist: &Netlist,
        layout: &Layout,
        notes: &mut Notes,
    ) -> Self {
        let scale = layout.units.def_scale();
        let regions = def.regions.iter().map(|region| Region {
            name: region.name.clone(),
            rects: region.rects.iter().map(|&rect| scale.rect(rect)).collect(),
            is_fence: region.is_fence,
        });
        let mut rules = Self { regions: regions.collect(), ..Self::default() };
        for stated in &def.groups {
            let region = stated.region.as_ref().and_then(|name| rules.find_region(name, notes));
            let group = Some(
                rules
                    .groups
                    .push(Group { name: stated.name.clone(), members_end: stated.members_end }),
            );
            for member in &stated.members {
                let named = netlist.find_instance(&member.name);
                let mut members = Vec::from_iter(named);
                if named.is_none() && member.name.contains(['*', '?']) {
                    members.extend(
                        instances
                            .iter()
                            .filter(|&&id| name_matches(&member.name, &netlist.instances[id].name)),
                    );
                }
                let membership = Membership {
                    group,
                    region,
                    states_region: false,
                    listed_at: named.map(|_| member.span.clone()),
                };
                rules.memberships.extend(members.into_iter().map(|id| (id, membership.clone())));
            }
        }
        for (component, &id) in def.components.iter().zip(instances) {
            if let Some(region) =
                component.region.and_then(|name| rules.find_region(&def[name], notes))
            {
                let membership = rules.memberships.entry(id).or_default();
                (membership.region, membership.states_region) = (Some(region), true);
            }
            if let Some((halo, (cell, transform))) =
                component.halo.as_ref().and_then(|halo| Some((halo, layout.placed(netlist, id)?)))
            {
                let outline = cell.outline();
                let around = Rect::new(
                    outline.low - scale.point(halo.left_bottom),
                    outline.high + scale.point(halo.right_top),
                );
                rules.halos.push(Halo { rect: transform.rect(around), is_soft: halo.soft });
            }
            if component.halo.is_some()
                || component.placement.is_some_and(|placement| placement.is_cover)
            {
                rules.immovable.insert(id);
            }
        }
        rules
    }

    fn find_region(&self, name: &str, notes: &mut Notes) -> Option<RegionId> {
        let found = self.regions.ids().find(|&id| self.regions[id].name == name);
        if found.is_none() {
            notes.warn(
                "def-no-region",
                format!("the DEF binds cells to the region {name}, which it does not define"),
            );
        }
        found
    }

    /// Puts a new instance in the group and region of another.
    pub(crate) fn join(&mut self, new: InstanceId, member: InstanceId) {
        if let Some(membership) = self.memberships.get(&member) {
            self.memberships.insert(new, Membership { listed_at: None, ..membership.clone() });
        }
    }
}
