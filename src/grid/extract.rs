//! From the shapes of one supply net to its network.

use super::members::{Member, Members};
use super::mesh::{ContactId, Mesh, territories};
use super::report::report;
use super::settings::Plan;
use super::sources::{Placer, Site};
use super::strips::Strips;
use super::taps::{self, PinContacts, Touch};
use super::vias::{self, Bridge};
use super::{
    Feed, Grid, GridNodeId, Load, Node, Resistor, Settings, Source, SupplyGrid, Tap, islands,
};
use crate::check::Check;
use crate::design::Netlist;
use crate::design::PinId;
use crate::error::{Error, Result};
use crate::grid::SourceKind;
use crate::grid::StripId;
use crate::id::IdVec;
use crate::layout::{Coord, LayerId, Layout, SupplyId};
use crate::layout::{MacroClass, Shape};
use crate::notes::Notes;
use crate::union_find::UnionFind;

pub(super) struct Job<'a> {
    pub(super) netlist: &'a Netlist,
    pub(super) layout: &'a Layout,
    pub(super) settings: &'a Settings,
    pub(super) members: &'a Members<'a>,
    pub(super) plan: &'a Plan,
}

/// The node of each contact that a source reaches.
type NodeOf = IdVec<ContactId, Option<GridNodeId>>;

impl Job<'_> {
    /// `earlier` holds the nets that feed this one through switches.
    pub(super) fn extract(
        &self,
        supply: SupplyId,
        earlier: &Grid,
        notes: &mut Notes,
    ) -> Result<SupplyGrid> {
        let (layout, net, plan) =
            (self.layout, &self.layout.supplies[supply], &self.plan.nets[supply]);
        let (strips, bridges, touches) = self.conductors(supply);
        let placer = Placer { layout, net, plan, strips: &strips, pads: self.supply_pads(supply) };
        let (source_kind, sites) = placer.sites(self.settings.pattern, notes)?;
        if source_kind == SourceKind::Guess {
            self.doubt_guess(supply, &strips, &touches, notes);
        }
        let mut mesh = self.mesh(strips, &bridges, &touches, &sites);
        let undrawn_vias = net.wiring.vias.len() - vias::count_drawn(&bridges);
        drop(bridges);
        let feeds = self.feeds(supply, &mesh, &sites, &touches, earlier);

        let same_node = mesh.joined.leaders();
        let mut pieces = std::mem::replace(&mut mesh.joined, UnionFind::new(0));
        mesh.links.iter().for_each(|link| pieces.join(link.ends[0], link.ends[1]));
        let piece_of = pieces.leaders();
        let mut is_fed = IdVec::filled(piece_of.len(), false);
        feeds
            .iter()
            .flat_map(|(contacts, _)| contacts)
            .for_each(|&contact| is_fed[piece_of[contact]] = true);
        let is_live: IdVec<ContactId, bool> = piece_of.iter().map(|&piece| is_fed[piece]).collect();

        let (nodes, node_of) = self.nodes(&mesh, &same_node, &is_live);
        let source = |(contacts, feed): (Vec<ContactId>, Feed)| Source {
            nodes: contacts.iter().filter_map(|&contact| node_of[contact]).collect(),
            feed,
        };
        let mut grid = SupplyGrid {
            supply,
            name: net.name.clone(),
            polarity: net.polarity,
            volts: plan.volts,
            swing: plan.swing,
            nodes,
            resistors: self.resistors(&mesh, &node_of)?.into(),
            strips: IdVec::default(),
            sources: feeds.into_iter().map(source).collect(),
            source_kind,
            loads: IdVec::filled(self.netlist.instances.len(), None),
            taps: Vec::new(),
            underpasses: Vec::new(),
            islands: Vec::new(),
            unpowered: Vec::new(),
        };
        self.add_loads(&mut grid, &mesh, &touches, &node_of);
        grid.islands = islands::find(&mesh, pieces, &is_live, &touches, &grid.unpowered);
        grid.strips = mesh.strips.all;
        report(&grid, layout, undrawn_vias, notes);
        Ok(grid)
    }

    /// All that conducts, and where the instances touch it.
    fn conductors(&self, supply: SupplyId) -> (Strips, Vec<Bridge>, Vec<Touch>) {
        let (net, technology) = (&self.layout.supplies[supply], &*self.layout.technology);
        let mut bridges = vias::of_wiring(&net.wiring.vias, &net.wiring.wires, self.layout);
        let mut metal: Vec<_> =
            bridges.iter().flat_map(|bridge| bridge.metal(technology)).collect();
        let mut pin_contacts = PinContacts::new(self.netlist, self.layout);
        // A ring of pads needs no metal but theirs.
        let has_metal = !net.is_bare() || !self.supply_pads(supply).is_empty();
        let instances = || self.members.by_instance(supply).filter(|_| has_metal);
        for pins in instances().filter(|pins| self.is_macro(pins)) {
            pin_contacts.add_metal(pins, &mut metal, &mut bridges);
        }
        let mut strips = Strips::new(net, technology, &metal);
        let mut touches = Vec::new();
        let railless: Vec<_> =
            instances().filter(|pins| !pin_contacts.touch(pins, &strips, &mut touches)).collect();
        if !railless.is_empty() {
            railless.iter().for_each(|pins| pin_contacts.add_metal(pins, &mut metal, &mut bridges));
            strips = Strips::new(net, technology, &metal);
            touches.clear();
            for pins in instances() {
                pin_contacts.touch(pins, &strips, &mut touches);
            }
        }
        touches.iter().for_each(|touch| strips.all[touch.strip].is_rail = true);
        (strips, bridges, touches)
    }

    /// Of each supply pad, the largest shape on the highest layer of its pin.
    fn supply_pads(&self, supply: SupplyId) -> Vec<Shape> {
        let feeding = self.members.0[supply].iter().filter(|member| member.pin.is_feed);
        let site = |member: &Member| {
            let shape = member
                .pin
                .shapes
                .iter()
                .max_by_key(|shape| (shape.layer, shape.rect.area() as i64))?;
            Some(self.layout.placed(self.netlist, member.instance)?.1.shape(*shape))
        };
        // A bump calls its one pin a signal, whatever net it is on.
        let tied = self
            .netlist
            .find_net(&self.layout.supplies[supply].name)
            .map_or(&[][..], |net| &self.netlist.nets[net].pins);
        let is_bump = |pin: &&PinId| {
            let cell =
                self.netlist.instance_of(**pin).and_then(|id| self.layout.cell(self.netlist, id));
            cell.is_some_and(|cell| cell.class == MacroClass::Cover)
        };
        let bumps =
            tied.iter().filter(is_bump).flat_map(|&pin| self.layout.pin_shapes(self.netlist, pin));
        feeding.filter_map(site).chain(bumps).collect()
    }

    /// A guess that holds the very metal that the cells draw from finds no drop, and proves nothing.
    fn doubt_guess(&self, supply: SupplyId, strips: &Strips, touches: &[Touch], notes: &mut Notes) {
        let top =
            strips.all.iter().filter(|strip| strip.drawn).map(|strip| strip.shape.layer).max();
        let is_held = |touch: &&Touch| Some(strips.all[touch.strip].shape.layer) == top;
        let is_cell = |touch: &Touch| {
            self.layout.cell(self.netlist, touch.instance).is_some_and(|cell| !cell.is_macro())
        };
        if touches.is_empty()
            || !touches.iter().filter(is_held).any(is_cell)
                && !touches.iter().all(|touch| is_held(&touch))
        {
            return;
        }
        let (net, names) = (&self.layout.supplies[supply], &self.layout.supply_connections.names);
        let others =
            self.members.0.entries().filter(|&(id, _)| {
                id != supply && self.layout.supplies[id].polarity == net.polarity
            });
        let own = &self.members.0[supply];
        let switch = others.flat_map(|(_, members)| members).find_map(|input| {
            let output =
                own.get(own.binary_search_by_key(&input.instance, |member| member.instance).ok()?)?;
            let cell = &self.netlist.master_of(input.instance).name;
            Some(format!(
                "if {cell} switches it, give --power-switch {cell}:{}:{}=RESISTANCE",
                names[input.pin.name], names[output.pin.name]
            ))
        });
        let remedy = switch.unwrap_or("give --vsrc, --sources or --power-switch".to_owned());
        notes.withdraw("source-guess");
        notes.leave_unchecked("source-on-rail", &Check::OF_CURRENT, format!("{} has no source, and a guess holds the cells' own rails, so that it shows no drop; {remedy}", net.name));
    }

    fn is_macro(&self, pins: &[Member]) -> bool {
        self.layout.cell(self.netlist, pins[0].instance).is_some_and(|cell| cell.is_macro())
    }

    fn mesh(&self, strips: Strips, bridges: &[Bridge], touches: &[Touch], sites: &[Site]) -> Mesh {
        let mut mesh = Mesh::new(strips);
        sites.iter().for_each(|site| site.mark(&mut mesh));
        for pin in touches.chunk_by(|a, b| (a.instance, a.pin) == (b.instance, b.pin)) {
            let pins = self
                .layout
                .cell(self.netlist, pin[0].instance)
                .map_or(&[][..], |cell| &cell.supply_pins);
            let is_pad = pins.iter().any(|it| it.name == pin[0].pin && it.is_joined);
            let mut ports = Vec::<(StripId, ContactId)>::new();
            for touch in pin.iter().filter(|touch| touch.reach.is_none()) {
                let contact = mesh.on_strip(touch.strip, touch.at);
                // A pad joins the shapes of its pin at one point each, so a ring keeps its resistance.
                if is_pad && ports.iter().all(|port| port.0 != touch.strip) {
                    ports.push((touch.strip, contact));
                    mesh.joined.join(ports[0].1, contact);
                }
            }
        }
        vias::connect(bridges, &mut mesh, self.layout);
        mesh.sort();
        taps::add_passive_stations(touches, &mut mesh);
        // Metal that touches nothing still needs a contact, to be found as an island.
        for id in mesh.stations.ids() {
            if mesh.stations[id].is_empty() {
                mesh.on_strip(id, mesh.strips.all[id].shape.rect.centre());
            }
        }
        mesh.link_stations(self.layout);
        mesh
    }

    /// The contacts of each source. A switch counts only if its own input is powered.
    fn feeds(
        &self,
        supply: SupplyId,
        mesh: &Mesh,
        sites: &[Site],
        touches: &[Touch],
        earlier: &Grid,
    ) -> Vec<(Vec<ContactId>, Feed)> {
        let supplies = sites.iter().map(|site| {
            let held =
                site.spans.iter().flat_map(|&(strip, from, to)| mesh.between(strip, from, to));
            (held.map(|station| station.1).collect(), Feed::Supply { volts: site.volts })
        });
        let switches = self.plan.nets[supply].switches.iter().filter_map(|switch| {
            let net = earlier.nets.ids().find(|&id| earlier.nets[id].supply == switch.from)?;
            let node = earlier.nets[net].taps(switch.instance).first()?.node;
            let from_here =
                &touches[touches.partition_point(|touch| touch.instance < switch.instance)..];
            let own = from_here.iter().take_while(|touch| touch.instance == switch.instance);
            let nearest = |touch| taps::contacts(touch, mesh).max_by(|a, b| a.1.total_cmp(&b.1));
            let contacts: Vec<ContactId> =
                own.filter_map(nearest).map(|(contact, _)| contact).collect();
            (!contacts.is_empty()).then_some((
                contacts,
                Feed::Switch { instance: switch.instance, net, node, ohms: switch.ohms },
            ))
        });
        supplies.chain(switches).collect()
    }

    fn nodes(
        &self,
        mesh: &Mesh,
        same_node: &IdVec<ContactId, ContactId>,
        is_live: &IdVec<ContactId, bool>,
    ) -> (IdVec<GridNodeId, Node>, NodeOf) {
        let mut nodes = IdVec::<GridNodeId, Node>::default();
        let mut node_of: NodeOf = IdVec::filled(is_live.len(), None);
        // Strip by strip, so that neighbours along a rail are neighbours in memory.
        let on_strips = mesh.stations.iter().flatten().map(|station| station.1);
        for contact in on_strips.chain(mesh.contacts.ids()).filter(|&contact| is_live[contact]) {
            let place = mesh.contacts[contact];
            let new = || {
                nodes.push(Node { layer: place.layer, at: place.at, farads: 0.0, on_rail: false })
            };
            node_of[contact] = Some(*node_of[same_node[contact]].get_or_insert_with(new));
        }
        for (id, strip) in mesh.strips.all.entries() {
            let layer = &self.layout.technology.layers[strip.shape.layer];
            let per_metre = layer.farads_per_metre(strip.width()).unwrap_or(0.0);
            let positions: Vec<Coord> = mesh.stations[id].iter().map(|station| station.0).collect();
            let whole = strip.flow(strip.shape.rect);
            for (station, (from, to)) in
                mesh.stations[id].iter().zip(territories(&positions, whole.low.x, whole.high.x))
            {
                if let Some(node) = node_of[station.1] {
                    nodes[node].farads += per_metre * self.layout.units.metres(to - from);
                    nodes[node].on_rail |= strip.is_rail;
                }
            }
        }
        (nodes, node_of)
    }

    fn resistors(&self, mesh: &Mesh, node_of: &NodeOf) -> Result<Vec<Resistor>> {
        let (mut resistors, mut unknown) =
            (Vec::with_capacity(mesh.links.len()), Vec::<LayerId>::new());
        for link in &mesh.links {
            match (link.ends.map(|end| node_of[end]), link.ohms) {
                ([Some(a), Some(b)], Some(ohms)) if a != b => {
                    resistors.push(Resistor { a, b, ohms, shape: link.shape, origin: link.origin });
                }
                ([Some(a), Some(b)], None) if a != b && !unknown.contains(&link.shape.layer) => {
                    unknown.push(link.shape.layer);
                }
                _ => {}
            }
        }
        unknown.sort_unstable();
        let layers: Vec<_> = unknown.iter().map(|&id| &self.layout.technology.layers[id]).collect();
        let Some(first) = layers.first() else { return Ok(resistors) };
        let names: Vec<&str> = layers.iter().map(|layer| &*layer.name).collect();
        let flag = if first.is_cut() { "-via" } else { "-layer" };
        Err(Error::input(
            format!("no resistance is known for layer {}", names.join(", ")),
            format!(
                "give --rc a file with `set_layer_rc {flag} {} -resistance R` for each, in Liberty units",
                first.name
            ),
        ))
    }

    /// An instance's current is shared among the taps that a source reaches. A macro needs every
    /// pin fed; a standard cell may also have pins for its wells.
    fn add_loads(
        &self,
        grid: &mut SupplyGrid,
        mesh: &Mesh,
        mut touches: &[Touch],
        node_of: &NodeOf,
    ) {
        for pins in self.members.by_instance(grid.supply) {
            let instance = pins[0].instance;
            let own;
            (own, touches) = touches
                .split_at(touches.iter().take_while(|touch| touch.instance == instance).count());
            let live =
                || own.iter().filter(|touch| node_of[mesh.stations[touch.strip][0].1].is_some());
            let is_fed = |member: &Member| live().any(|touch| touch.pin == member.pin.name);
            if !(if self.is_macro(pins) {
                pins.iter().all(is_fed)
            } else {
                pins.iter().any(is_fed)
            }) {
                grid.unpowered.push(instance);
            }
            let Some(main) = live().max_by(|a, b| a.weight.total_cmp(&b.weight)) else { continue };
            let (first, total) = (grid.taps.len(), live().map(|touch| touch.weight).sum::<f64>());
            let contacts = live().flat_map(|touch| taps::contacts(touch, mesh));
            grid.taps.extend(contacts.filter_map(|(contact, weight)| {
                Some(Tap { node: node_of[contact]?, share: weight / total })
            }));
            grid.taps[first..].sort_by(|a, b| b.share.total_cmp(&a.share));
            let strip = &mesh.strips.all[main.strip];
            let position = strip.position(main.at);
            grid.loads[instance] = Some(Load {
                taps: first as u32..grid.taps.len() as u32,
                between: main.reach.is_some(),
                pin: main.pin,
                layer: strip.shape.layer,
                at: strip.piece(position, position).centre(),
                amps_per_watt: self.plan.amps_per_watt(instance, grid.supply, grid.polarity),
            });
        }
    }
}
