//! Adds, resizes and moves cells, keeping the placement legal and the wires in step.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::OnceLock;

use super::crossing::Crossings;
use super::domain::{Domain, LowMetal};
use super::rewire::rewire;
use super::sites::{Sites, is_filler, shared_area, suits};
use crate::chip::Chip;
use crate::design::{InstanceId, MasterId, NetId, Netlist, PinId};
use crate::error::Result;
use crate::id::Id;
use crate::layout::{Coord, Layout, Placement, Point, Rect};

/// How far a cell may land from where it was wanted, in rows.
const REACH_ROWS: [Coord; 3] = [2, 6, 20];

/// How the names of decaps begin that are placed for their capacitance, and not only to fill a gap.
pub(super) const DECAP_STEM: &str = "FILLER_droop_decap";

pub(crate) struct Editor<'a> {
    original: &'a Chip,
    netlist: Netlist,
    layout: Layout,
    sites: Sites,
    metal: LowMetal,
    crossings: Crossings<'a>,
    /// The cells that are new, or whose metal is no longer where it was.
    redrawn: BTreeSet<InstanceId>,
    /// Where cells or fillers were, and fillers may be needed.
    vacated: Vec<(Rect, InstanceId)>,
    changed: BTreeSet<NetId>,
    /// What an earlier ECO named its buffers and nets, where a tool has put them into modules.
    nested_names: OnceLock<BTreeSet<&'a str>>,
}

impl<'a> Editor<'a> {
    /// No cell goes where one of the `kept_routes` would have to make way.
    pub(crate) fn new(original: &'a Chip, kept_routes: &'a BTreeSet<NetId>) -> Result<Self> {
        let (netlist, layout) = (original.netlist.clone(), original.layout()?.clone());
        Ok(Self {
            original,
            sites: Sites::new(&netlist, &layout),
            metal: LowMetal::new(&layout),
            crossings: Crossings::new(original.layout()?, kept_routes),
            redrawn: BTreeSet::new(),
            netlist,
            layout,
            vacated: Vec::new(),
            changed: BTreeSet::new(),
            nested_names: OnceLock::new(),
        })
    }

    /// Moves `loads` behind a new buffer that hangs on `source`, as close to `near` as there is
    /// room. Gives the buffer, or `None` where there is no room.
    pub(crate) fn add_buffer(
        &mut self,
        master: MasterId,
        source: NetId,
        loads: &[PinId],
        near: Point,
    ) -> Option<InstanceId> {
        let repeater = self
            .original
            .scene()
            .library
            .cell(master)?
            .repeater()
            .filter(|repeater| !repeater.inverts)?;
        let size = self.layout.cells[master].as_ref()?.size;
        let anchor = self.anchor(source, *loads.first()?)?;
        let corner = near - Point::new(size.x / 2, size.y / 2);
        let mut domain = self.domain(anchor);
        domain
            .own_nets
            .extend(loads.iter().filter_map(|&load| self.netlist.pins[load].net).chain([source]));
        let placement = self.nearest_place(master, &domain, corner)?;
        let id = self.add_instance("droop_buf", master, placement, anchor);
        let net =
            self.netlist.add_net(self.unused_name(
                "droop_net",
                self.netlist.nets.len() - self.original.netlist.nets.len(),
            ));
        let [input, output] =
            [repeater.input, repeater.output].map(|index| self.netlist.instances[id].pin(index));
        self.changed.extend(domain.own_nets.into_iter().chain([net]));
        self.netlist.connect(input, source);
        [output].iter().chain(loads).for_each(|&pin| self.netlist.connect(pin, net));
        Some(id)
    }

    /// The cell whose supplies, group and region a new buffer takes: its load, unless that is a
    /// macro or the buffer takes over part of another cell's work.
    fn anchor(&self, source: NetId, load: PinId) -> Option<InstanceId> {
        let (netlist, net) = (&self.netlist, self.netlist.pins[load].net?);
        let (driver, load) = (
            netlist.drivers(net).find_map(|pin| netlist.instance_of(pin)),
            netlist.instance_of(load),
        );
        let is_in_row =
            |&id: &InstanceId| self.layout.cell(netlist, id).is_some_and(|cell| !cell.is_macro());
        let choices = if net == source { [load, driver] } else { [driver, load] };
        choices.into_iter().flatten().find(is_in_row).or(load)
    }

    fn domain(&self, anchor: InstanceId) -> Domain {
        Domain::of(&self.netlist, &self.layout, &self.metal, anchor)
    }

    /// The first of some free places that every rule allows.
    fn first_allowed(
        &self,
        master: MasterId,
        domain: &Domain,
        places: &[Placement],
        may_be_soft: bool,
    ) -> Option<Placement> {
        let (layout, cell) = (&self.layout, self.layout.cells[master].as_ref()?);
        let halos = layout.placement_rules.halos.iter().map(|halo| halo.rect);
        let soft: Vec<Rect> =
            halos.chain(layout.floorplan.soft_blockages.iter().copied()).collect();
        let was_covered = domain.old_outline().map_or(0.0, |old| shared_area(&soft, old));
        let is_unrouted = |net| self.changed.contains(&net) || domain.own_nets.contains(&net);
        let old = domain.leaver().and_then(|id| layout.placements[id]).zip(domain.old_outline());
        let as_before = |place: Placement| match old {
            // In its own row a cell keeps its mirroring, which its wires were routed for.
            Some((old, outline)) if place.at.y == old.at.y && cell.size.y == outline.height() => {
                Placement { at: place.at, ..old }
            }
            Some((old, _)) => Placement { fixed: old.fixed, ..place },
            None => place,
        };
        let is_routable = |place| {
            domain.leaver().is_some_and(|id| self.is_drawn_as_before(id, master, place))
                || !self
                    .crossings
                    .of(master, place, &is_unrouted)
                    .into_iter()
                    .any(|net| self.crossings.must_stay(net))
        };
        places.iter().copied().map(as_before).find(|&place| {
            let outline = cell.outline().shifted(place.at);
            (may_be_soft || shared_area(&soft, outline) <= was_covered)
                && self.sites.keeps_density(&layout.floorplan, outline, domain.old_outline())
                && domain.admits(layout, &self.metal, cell, place)
                && is_routable(place)
        })
    }

    /// Puts a new buffer right before one load, and says whether there was room.
    pub(crate) fn insert_before(&mut self, master: MasterId, load: PinId) -> bool {
        let place = self.netlist.pins[load].net.zip(self.layout.pin_location(&self.netlist, load));
        place.and_then(|(net, near)| self.add_buffer(master, net, &[load], near)).is_some()
    }

    /// Gives an instance another master with the same pins, where it is or close by.
    pub(crate) fn resize(&mut self, id: InstanceId, master: MasterId) -> bool {
        self.replace(id, master, |editor, domain, old| editor.nearest_place(master, domain, old.at))
    }

    /// Moves an instance to the place within `reach` that costs least, which may be its own.
    pub(crate) fn relocate(
        &mut self,
        id: InstanceId,
        reach: Coord,
        cost: impl Fn(Rect) -> f64,
    ) -> bool {
        let master = self.netlist.instances[id].master;
        self.replace(id, master, |editor, domain, old| {
            let cell = editor.layout.cells[master].as_ref()?;
            let places = editor.sites.places(&editor.layout.floorplan.rows, cell, old.at, reach);
            let mut costs: Vec<_> = places
                .into_iter()
                .map(|place| (cost(cell.outline().shifted(place.at)), place))
                .collect();
            costs.sort_by(|a, b| a.0.total_cmp(&b.0));
            let places: Vec<Placement> = costs.into_iter().map(|(_, place)| place).collect();
            editor.first_allowed(master, domain, &places, false).filter(|place| place.at != old.at)
        })
    }

    fn replace(
        &mut self,
        id: InstanceId,
        master: MasterId,
        choose: impl Fn(&Self, &Domain, Placement) -> Option<Placement>,
    ) -> bool {
        let (Some(old), Some(outline)) =
            (self.layout.placements[id], self.layout.outline(&self.netlist, id))
        else {
            return false;
        };
        if self.layout.placement_rules.immovable.contains(&id) {
            return false;
        }
        self.sites.occupy(&self.layout.floorplan, outline, false);
        let Some(new) = choose(self, &self.domain(id).leaving(&self.netlist, outline), old) else {
            self.sites.occupy(&self.layout.floorplan, outline, true);
            return false;
        };
        self.commit(id, master, new);
        true
    }

    /// The instance's old sites are free already.
    fn commit(&mut self, id: InstanceId, master: MasterId, new: Placement) {
        let Some(outline) = self.outline(id) else { return };
        self.netlist.instances[id].master = master;
        self.vacated.push((outline, id));
        self.place(id, new);
        self.changed.extend(self.netlist.pins_of(id).filter_map(|pin| self.netlist.pins[pin].net));
    }

    pub(crate) fn outline(&self, id: InstanceId) -> Option<Rect> {
        self.layout.outline(&self.netlist, id)
    }

    /// Corners that an instance might move to: all that are free, and a lattice of others.
    pub(crate) fn destinations(&self, id: InstanceId, reach: Coord) -> Vec<Point> {
        let (Some(cell), Some(old)) = (self.layout.cell(&self.netlist, id), self.outline(id))
        else {
            return Vec::new();
        };
        let rows = &self.layout.floorplan.rows;
        let free = self.sites.places(rows, cell, old.low, reach).into_iter().map(|place| place.at);
        free.chain(self.sites.lattice(rows, cell, old.low, reach, (old.height() / 2).max(1)))
            .collect()
    }

    /// Moves an instance to a corner. The `evicted` lie there, and each goes to the nearest room within
    /// `reach`, which may be what the first has left. If any finds none, nothing changes.
    pub(crate) fn displace(
        &mut self,
        id: InstanceId,
        to: Point,
        evicted: &[InstanceId],
        reach: Coord,
    ) -> bool {
        let floorplan = Arc::clone(&self.layout.floorplan);
        let cells = [id].into_iter().chain(evicted.iter().copied());
        let olds = cells.map(|id| {
            Some((
                id,
                self.outline(id)
                    .filter(|_| !self.layout.placement_rules.immovable.contains(&id))?,
            ))
        });
        let Some(olds) = olds.collect::<Option<Vec<_>>>() else { return false };
        olds.iter().for_each(|old| self.sites.occupy(&floorplan, old.1, false));
        let mut news = Vec::new();
        for &(cell, old) in &olds {
            let (near, reach) = if cell == id { (to, 0) } else { (old.low, reach) };
            let master = self.netlist.instances[cell].master;
            let Some(drawn) = &self.layout.cells[master] else { break };
            let mut places = self.sites.places(&floorplan.rows, drawn, near, reach);
            places.sort_by_key(|place| place.at.distance(near));
            let Some(new) = self.first_allowed(
                master,
                &self.domain(cell).leaving(&self.netlist, old),
                &places,
                false,
            ) else {
                break;
            };
            news.push((new, old.shifted(new.at - old.low)));
            self.sites.occupy(&floorplan, old.shifted(new.at - old.low), true);
        }
        news.iter().for_each(|new| self.sites.occupy(&floorplan, new.1, false));
        let fits = news.len() == olds.len();
        for (at, &(cell, old)) in olds.iter().enumerate() {
            match fits {
                true => self.commit(cell, self.netlist.instances[cell].master, news[at].0),
                false => self.sites.occupy(&floorplan, old, true),
            }
        }
        fits
    }

    /// The stretches of row that hold nothing, or only fillers that `stays` does not name.
    pub(crate) fn gaps(&self, stays: impl Fn(InstanceId) -> bool) -> Vec<Rect> {
        let (mut sites, rows) = (self.sites.clone(), &self.layout.floorplan.rows);
        let staying =
            self.netlist.instances.ids().filter(|&id| stays(id)).filter_map(|id| self.outline(id));
        staying.for_each(|outline| sites.mark(rows, outline, true));
        sites.gaps(rows)
    }

    /// Puts a decap at a corner, on the supplies of `neighbour`, and says whether it may lie there.
    pub(crate) fn add_decap(&mut self, master: MasterId, at: Point, neighbour: InstanceId) -> bool {
        let cell = self.layout.cells[master].as_ref();
        let places = cell
            .map_or(Vec::new(), |cell| self.sites.places(&self.layout.floorplan.rows, cell, at, 0));
        let place = self.first_allowed(master, &self.domain(neighbour), &places, false);
        place.map(|place| self.add_instance(DECAP_STEM, master, place, neighbour)).is_some()
    }

    /// Soft blockages and halos are for buffers that find no other room.
    fn nearest_place(&self, master: MasterId, domain: &Domain, near: Point) -> Option<Placement> {
        let cell = self.layout.cells[master].as_ref()?;
        let within = |rows: Coord, may_be_soft| {
            let mut places =
                self.sites.places(&self.layout.floorplan.rows, cell, near, rows * cell.size.y);
            places.sort_by_key(|place| place.at.distance(near));
            self.first_allowed(master, domain, &places, may_be_soft)
        };
        [false, true].into_iter().find_map(|may_be_soft| {
            REACH_ROWS.into_iter().find_map(|rows| within(rows, may_be_soft))
        })
    }

    fn place(&mut self, id: InstanceId, placement: Placement) {
        self.layout.placements[id] = Some(placement);
        self.redrawn.insert(id);
        let Some(outline) = self.layout.outline(&self.netlist, id) else { return };
        for filler in self.sites.evict(outline) {
            self.vacated.extend(
                self.layout.outline(&self.netlist, filler).map(|outline| (outline, filler)),
            );
            self.layout.placements[filler] = None;
        }
        self.sites.occupy(&self.layout.floorplan, outline, true);
    }

    /// The new instance goes on the supply nets of `neighbour`, and into its group.
    fn add_instance(
        &mut self,
        stem: &str,
        master: MasterId,
        placement: Placement,
        neighbour: InstanceId,
    ) -> InstanceId {
        let name = self.unused_name(
            stem,
            self.netlist.instances.len() - self.original.netlist.instances.len(),
        );
        let id = self.netlist.add_instance(name, master);
        self.layout.placements.grow(id.index() + 1, None);
        self.place(id, placement);
        if self.layout.placement_rules.memberships.contains_key(&neighbour) {
            Arc::make_mut(&mut self.layout.placement_rules).join(id, neighbour);
        }
        for name in self.layout.supply_connections.names.ids() {
            let net = self.layout.supply_connections.of_instance.get(&(neighbour, name)).copied();
            let has_pin = self.layout.cells[master]
                .iter()
                .flat_map(|cell| &cell.supply_pins)
                .any(|pin| pin.name == name);
            if let Some(net) = net.filter(|_| has_pin) {
                Arc::make_mut(&mut self.layout.supply_connections)
                    .of_instance
                    .insert((id, name), net);
            }
        }
        id
    }

    fn unused_name(&self, stem: &str, first: usize) -> String {
        let nested = self.nested_names.get_or_init(|| {
            let old = &self.original.netlist;
            let names =
                old.instances.iter().map(|it| &*it.name).chain(old.nets.iter().map(|it| &*it.name));
            names
                .filter_map(|name| Some(name.rsplit_once('/')?.1))
                .filter(|it| it.starts_with("droop_"))
                .collect()
        });
        let is_free = |name: &String| {
            self.netlist.find_instance(name).is_none()
                && self.netlist.find_net(name).is_none()
                && !nested.contains(name.as_str())
        };
        (first..).map(|number| format!("{stem}_{number}")).find(is_free).unwrap_or_default()
    }

    /// Fills the gaps that the edits left with the design's own fillers, the widest first.
    fn refill(&mut self) {
        let (netlist, layout) =
            (&self.original.netlist, self.original.layout.as_ref().unwrap_or(&self.layout));
        let used: BTreeSet<MasterId> = netlist
            .instances
            .ids()
            .filter(|&id| is_filler(netlist, layout, id))
            .map(|id| netlist.instances[id].master)
            .collect();
        let mut fillers: Vec<(Point, MasterId)> = used
            .into_iter()
            .filter_map(|master| Some((layout.cells[master].as_ref()?.size, master)))
            .collect();
        fillers.sort_by_key(|&(size, master)| (-size.x, master));
        let floorplan = Arc::clone(&self.layout.floorplan);
        for (gap, neighbour) in std::mem::take(&mut self.vacated) {
            for index in self.sites.crossing(&floorplan.rows, gap) {
                let row = &floorplan.rows[index];
                for x in (gap.low.x..gap.high.x).step_by(row.step as usize) {
                    let at = Point::new(x, row.rect.low.y);
                    let fits = |&&(size, master): &&(Point, MasterId)| {
                        self.layout.cells[master].as_ref().is_some_and(|cell| suits(row, cell))
                            && gap.low.y <= at.y
                            && at.y + size.y <= gap.high.y
                            && x + size.x <= gap.high.x
                            && self.sites.is_free(&floorplan.rows, index, Rect::new(at, at + size))
                    };
                    if let Some(&(_, master)) = fillers.iter().find(fits) {
                        self.add_instance(
                            "FILLER_droop",
                            master,
                            Placement { at, orientation: row.orientation, fixed: false },
                            neighbour,
                        );
                    }
                }
            }
        }
    }

    /// They lose their routes, and keep their parasitics.
    fn crossing_routes(&self) -> BTreeSet<NetId> {
        let mut gone = BTreeSet::new();
        for &id in &self.redrawn {
            let master = self.netlist.instances[id].master;
            let Some(place) = self.layout.placements[id]
                .filter(|&place| !self.is_drawn_as_before(id, master, place))
            else {
                continue;
            };
            let is_unrouted = |net| self.changed.contains(&net) || gone.contains(&net);
            let more = self.crossings.of(master, place, &is_unrouted);
            gone.extend(more.into_iter().filter(|&net| !self.crossings.must_stay(net)));
        }
        gone
    }

    /// As where a cell only has another threshold.
    fn is_drawn_as_before(&self, id: InstanceId, master: MasterId, place: Placement) -> bool {
        let old = self
            .original
            .layout
            .as_ref()
            .filter(|old| old.placements.get(id.index()) == Some(&Some(place)));
        let cells = old
            .and_then(|old| old.cell(&self.original.netlist, id))
            .zip(self.layout.cells[master].as_ref());
        cells.is_some_and(|(was, now)| {
            was.signal_pins == now.signal_pins && was.obstructions == now.obstructions
        })
    }

    /// The edited chip, and the nets whose pins, cells or wires differ.
    pub(crate) fn finish(mut self) -> (Chip, Vec<NetId>) {
        self.refill();
        let crossing = self.crossing_routes();
        let Self { original, netlist, mut layout, changed, .. } = self;
        let changed = Vec::from_iter(changed);
        layout.routes.grow(netlist.nets.len(), None);
        changed.iter().chain(&crossing).for_each(|&net| layout.routes[net] = None);
        let mut corners = original.corners.clone();
        corners
            .iter_mut()
            .for_each(|corner| rewire(original, (&netlist, &layout), &changed, &mut corner.wires));
        (
            Chip {
                netlist,
                layout: Some(layout),
                constraints: Arc::clone(&original.constraints),
                corners,
            },
            changed,
        )
    }
}
