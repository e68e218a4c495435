//! The routes of other nets that pass over a cell which is new, moved or resized.
//!
//! A router that mends an ECO may leave every kept route where it is. Those that touch such a cell's
//! own metal, or leave one of its pins no way out, must therefore go with the ECO.

use std::collections::BTreeSet;

use crate::design::{MasterId, NetId};
use crate::id::Id;
use crate::layout::{Layout, PinAccess, Placement, Shape, Transform};

/// A route that must stay counts as this many that may go.
const PRICE_OF_KEPT: usize = 1000;

pub(super) struct Crossings<'a> {
    layout: &'a Layout,
    kept_routes: &'a BTreeSet<NetId>,
    /// `None` in a design without routes.
    access: Option<PinAccess<'a>>,
}

impl<'a> Crossings<'a> {
    /// `layout` is from before the edit.
    pub(super) fn new(layout: &'a Layout, kept_routes: &'a BTreeSet<NetId>) -> Self {
        let in_rows = layout
            .cells
            .entries()
            .filter(|(_, cell)| cell.as_ref().is_some_and(|it| !it.is_macro()));
        let is_routed = layout.routes.iter().any(Option::is_some);
        Self {
            layout,
            kept_routes,
            access: is_routed.then(|| PinAccess::new(layout, in_rows.map(|it| it.0))),
        }
    }

    /// The nets in a cell's way, but for those that `is_unrouted` already.
    pub(super) fn of(
        &self,
        master: MasterId,
        place: Placement,
        is_unrouted: &dyn Fn(NetId) -> bool,
    ) -> BTreeSet<NetId> {
        let (Some(access), Some(cell)) = (&self.access, &self.layout.cells[master]) else {
            return BTreeSet::new();
        };
        let to = Transform::new(cell, place);
        let near = |shape: Shape| {
            Vec::from_iter(self.layout.routes_close_to(shape).filter(|&net| !is_unrouted(net)))
        };
        let supplies = cell.supply_pins.iter().flat_map(|pin| &pin.shapes);
        let own = cell.signal_pins.iter().flatten().chain(&cell.obstructions).chain(supplies);
        // What overhangs the cell is its rails, which are there already.
        let inside = own.filter(|shape| cell.outline().contains(shape.rect));
        let mut gone = inside.flat_map(|&shape| near(to.shape(shape))).collect();
        access.clear(
            (master, to),
            near,
            |net| if self.must_stay(net) { PRICE_OF_KEPT } else { 1 },
            &mut gone,
        );
        gone
    }

    pub(super) fn must_stay(&self, net: NetId) -> bool {
        self.kept_routes.contains(&net)
    }
}

/// The routed nets that the DEF calls clocks, or whose wires are special, `FIXED` or `COVER`.
pub(crate) fn fixed_routes(layout: &Layout) -> BTreeSet<NetId> {
    let text = &layout.text;
    let regular = text.sections.iter().find(|section| section.name == "NETS");
    let is_regular = |span: &std::ops::Range<usize>| {
        regular.is_some_and(|nets| (nets.count.end..nets.end).contains(&span.start))
    };
    let is_loose = |net: NetId| {
        text.nets.get(net.index()).and_then(Option::as_ref).is_some_and(is_regular)
            && text.net_statement(net).is_some_and(|it| {
                let mut uses = it.clauses(&["USE"]).flat_map(|clause| &clause.words);
                it.clauses(&["FIXED", "COVER"]).next().is_none()
                    && !uses.any(|word| text.at(word).eq_ignore_ascii_case("CLOCK"))
            })
    };
    layout.routes.ids().filter(|&net| layout.routes[net].is_some() && !is_loose(net)).collect()
}
