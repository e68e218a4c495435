//! Resolves the names of LEF and DEF, once, into the netlist and its layout.

use std::sync::Arc;

use droop_parsers::Source;
use droop_parsers::def::{self, Def, Section, Span, Statement};
use droop_parsers::layer_rc::LayerRc;
use droop_parsers::lef::Lef;

use super::RouteIndex;
use super::cell::CellBuilder;
use super::nets::NetLinker;
use super::wiring::WiringBuilder;
use super::{
    Floorplan, Layout, Placement, PlacementRules, RcUnits, Shape, Technology, Units, add_masters,
};
use crate::design::{InstanceId, MasterId, NetId, Netlist, PinId};
use crate::error::Result;
use crate::id::{Id, IdVec};
use crate::notes::{Notes, some_of};

/// The input DEF and where each thing stands in it, for writing a copy with only the changes.
#[derive(Debug)]
pub(crate) struct DefText {
    pub(crate) source: Arc<Source>,
    pub(crate) sections: Vec<Section>,
    /// Statements from `-` to `;`. The name as the file spells it is the second word.
    pub(crate) components: IdVec<InstanceId, Option<Span>>,
    pub(crate) nets: IdVec<NetId, Option<Span>>,
    /// The `( component pin )` that puts a pin on its net.
    pub(crate) connections: IdVec<PinId, Option<Span>>,
    /// Those that name an instance's supply pin.
    pub(crate) supply_connections: Vec<(InstanceId, Span)>,
}

impl DefText {
    /// `None` for a net that the DEF does not have.
    pub(crate) fn net_statement(&self, net: NetId) -> Option<Statement> {
        Some(Statement::at(&self.source, self.nets.get(net.index())?.as_ref()?))
    }

    pub(crate) fn at(&self, span: &Span) -> &str {
        &self.source.text()[span.clone()]
    }
}

/// Fills `netlist` from the DEF. If it has instances already, their connections stand, and the
/// DEF only places them and adds the cells that have no logic.
pub(crate) fn link(
    netlist: &mut Netlist,
    lefs: &[Lef],
    def: &Def,
    rc: Option<&LayerRc>,
    rc_units: RcUnits,
    notes: &mut Notes,
) -> Result<Layout> {
    check_counts(def, notes);
    def.renamed.iter().for_each(|warning| notes.warn("def-twin-names", warning));
    lefs.iter().flat_map(|lef| &lef.warnings).for_each(|it| notes.warn("lef-skipped", it));
    let units = Units::common_to(lefs, def);
    let technology = Technology::new(lefs, def, rc.map(|rc| (rc, rc_units)), units, notes);
    add_masters(netlist, lefs);
    let mut builder = CellBuilder {
        technology: &technology,
        scale: units.lef_scale(),
        supply_pin_names: <_>::default(),
    };
    let cells = builder.cells(netlist, lefs, notes);
    let keeps_nets = !netlist.instances.is_empty();
    if !keeps_nets {
        netlist.name.clone_from(&def.design);
    }
    let instances = add_instances(netlist, def, |master| cells[master].is_some())?;

    let wiring = WiringBuilder::new(lefs, def, &technology, units);
    let mut linker =
        NetLinker::new(netlist, def, &instances, &cells, builder.supply_pin_names, keeps_nets);
    let pin_ports = |pin: &def::Pin| port_shapes(pin, &technology, units);
    linker.find_supplies(notes);
    let ports = linker.add_ports(pin_ports);
    let linked = linker.link(&wiring, notes)?;
    wiring.warn_of_widthless(notes);

    let mut placements = IdVec::filled(netlist.instances.len(), None);
    let mut components = IdVec::filled(netlist.instances.len(), None);
    for (component, &id) in def.components.iter().zip(&instances) {
        components[id] = Some(component.span.clone());
        placements[id] =
            component.placement.map(|def::Placement { at, orientation, fixed, .. }| Placement {
                at: units.def_scale().point(at),
                orientation,
                fixed,
            });
    }
    warn_of_unplaced(netlist, &placements, notes);
    let text = DefText {
        source: Arc::clone(&def.source),
        sections: def.sections.clone(),
        components,
        nets: linked.net_spans,
        connections: linked.pin_spans,
        supply_connections: linked.supply_spans,
    };
    let mut layout = Layout {
        units,
        floorplan: Arc::new(Floorplan::new(lefs, def, &technology, units)),
        technology: Arc::new(technology),
        cells: Arc::new(cells),
        placements,
        placement_rules: Arc::default(),
        ports: Arc::new(ports),
        route_index: Arc::new(RouteIndex::new(linked.routes.clone())),
        routes: linked.routes,
        supplies: linked.supplies,
        supply_connections: Arc::new(linked.connections),
        text: Arc::new(text),
        block_models: <_>::default(),
    };
    layout.placement_rules =
        Arc::new(PlacementRules::new(def, &instances, netlist, &layout, notes));
    Ok(layout)
}

fn check_counts(def: &Def, notes: &mut Notes) {
    for Section { name, stated, found, .. } in &def.sections {
        if stated != found {
            notes.warn("def-count", format!("the DEF announces {stated} {name} and holds {found}"));
        }
    }
}

fn warn_of_unplaced(
    netlist: &Netlist,
    placements: &IdVec<InstanceId, Option<Placement>>,
    notes: &mut Notes,
) {
    let unplaced = placements.ids().filter(|&id| placements[id].is_none());
    let names = some_of(unplaced.map(|id| &netlist.instances[id].name));
    if !names.is_empty() {
        notes.warn("unplaced", format!("the DEF does not place {names}"));
    }
}

/// The instance for each component.
fn add_instances(
    netlist: &mut Netlist,
    def: &Def,
    drawn: impl Fn(MasterId) -> bool,
) -> Result<Vec<InstanceId>> {
    let masters = def.symbols.iter().map(|name| netlist.find_master(name).filter(|&id| drawn(id)));
    let masters: Vec<Option<MasterId>> = masters.collect();
    let merging = !netlist.instances.is_empty();
    let instances = def.components.iter().map(|component| {
        let (name, cell) = (&component.name, &def[component.master]);
        let error =
            |problem: String, remedy| def.source.error_at(component.span.start, problem, remedy);
        let master = masters[component.master.index()].ok_or_else(|| {
            error(format!("no LEF defines the cell {cell}"), "add its LEF with --lef")
        })?;
        match merging.then(|| netlist.find_instance(name)).flatten() {
            None => Ok(netlist.add_instance(name.clone(), master)),
            Some(id) if netlist.instances[id].master == master => Ok(id),
            Some(id) => {
                let problem = format!(
                    "{name} is a {cell} here and a {} in the Verilog",
                    netlist.master_of(id).name
                );
                Err(error(problem, "write both files at the same step of the flow").into())
            }
        }
    });
    instances.collect()
}

/// The shapes of a pin's placed ports; one without shapes is a point on the lowest metal.
fn port_shapes(pin: &def::Pin, technology: &Technology, units: Units) -> Vec<Shape> {
    let scale = units.def_scale();
    let placed = pin.ports.iter().filter_map(|port| {
        let placement = port.placement?;
        let mut shapes = technology.flatten(&port.geometry, scale);
        if shapes.is_empty() {
            shapes.push(Shape { layer: technology.routing_layers().next()?, rect: <_>::default() });
        }
        for shape in &mut shapes {
            shape.rect =
                shape.rect.turned(placement.orientation).shifted(scale.point(placement.at));
        }
        Some(shapes)
    });
    placed.flatten().collect()
}
