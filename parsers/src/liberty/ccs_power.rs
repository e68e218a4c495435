//! CCS power: the currents at a cell's supply pins, and the resistance behind its capacitance.
//!
//! Currents for several inputs at once, those over two loads, and the compact form are passed over.

use super::syntax::{Fault, Group, words};
use super::{Scope, unit};
use crate::name::unescape;

/// One `switching_group` of a `dynamic_current`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SupplyCurrents {
    pub input: PinEdge,
    /// Those that switch with it.
    pub outputs: Vec<PinEdge>,
    pub vectors: Vec<CurrentVector>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PinEdge {
    pub pin: String,
    pub rises: bool,
}

/// The current at one supply pin, for one input slew and one load.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CurrentVector {
    /// Otherwise it is a power pin. Wells and supplies inside the cell are left out.
    pub is_ground: bool,
    /// The output that has the load, where the library tells several apart.
    pub loaded_output: Option<String>,
    pub slew: f64,
    pub load: f64,
    /// From the moment at which the input crosses its threshold.
    pub times: Vec<f64>,
    pub amps: Vec<f64>,
}

pub(super) fn supply_currents<'a>(
    cell: &Group<'a>,
    scope: &Scope<'a, '_>,
) -> Result<Vec<SupplyCurrents>, Fault<'a>> {
    let mut all = Vec::new();
    for state in cell.groups("dynamic_current") {
        let Some(ampere) = scope.library.attribute("current_unit") else { break };
        let ampere = unit(ampere, "a")?;
        for group in state.groups("switching_group") {
            let edges = |pins, condition| -> Vec<PinEdge> {
                let conditions = group.attribute(condition).into_iter().flat_map(|it| it.words());
                let pins = words(state.text(pins).unwrap_or("")).zip(conditions);
                pins.map(|(pin, edge)| PinEdge { pin: unescape(pin), rises: edge == "rise" })
                    .collect()
            };
            let Ok([input]) =
                <[_; 1]>::try_from(edges("related_inputs", "input_switching_condition"))
            else {
                continue;
            };
            let mut vectors = Vec::new();
            for current in group.groups("pg_current") {
                let pin = cell.groups("pg_pin").find(|pin| pin.name() == current.name());
                let is_ground = match pin.and_then(|pin| pin.text("pg_type")) {
                    Some("primary_power" | "backup_power") => false,
                    Some("primary_ground" | "backup_ground") => true,
                    _ => continue,
                };
                for table in current.groups("vector") {
                    vectors.extend(vector(is_ground, table, ampere, scope)?);
                }
            }
            let outputs = edges("related_outputs", "output_switching_condition");
            all.push(SupplyCurrents { input, outputs, vectors });
        }
    }
    Ok(all)
}

fn vector<'a>(
    is_ground: bool,
    group: &Group<'a>,
    ampere: f64,
    scope: &Scope<'a, '_>,
) -> Result<Option<CurrentVector>, Fault<'a>> {
    let fault = |problem: String, remedy| Fault::new(group.kind, problem, remedy);
    let template =
        scope.templates.get(&("pg_current_template", group.name())).ok_or_else(|| {
            let problem = format!("unknown pg_current_template `{}`", group.name());
            fault(problem, "define the template in the library")
        })?;
    let (mut slews, mut loads, mut times) = (Vec::new(), Vec::new(), Vec::new());
    for axis in 1..=4 {
        let (points, unit) = match template.text(&format!("variable_{axis}")) {
            None => continue,
            Some("input_net_transition") => (&mut slews, scope.units.time),
            Some("total_output_net_capacitance") => (&mut loads, scope.units.capacitance),
            Some("time") => (&mut times, scope.units.time),
            Some(_) => return Ok(None),
        };
        let name = format!("index_{axis}");
        let index = group.attribute(&name).or(template.attribute(&name));
        let index = index.ok_or_else(|| fault(format!("no {name}"), "add it to the vector"))?;
        points.extend(index.numbers(unit)?);
    }
    if slews.len() > 1 || loads.len() > 1 {
        return Ok(None);
    }
    let amps = group.attribute("values").map(|values| values.numbers(ampere)).transpose()?;
    let amps = amps.unwrap_or_default();
    if amps.len() != times.len() || times.len() < 2 || !times.is_sorted() {
        let problem = format!("the vector has {} currents at {} times", amps.len(), times.len());
        return Err(fault(problem, "give two or more times in rising order, and a value for each"));
    }
    let reference = group.number("reference_time")?.unwrap_or(0.0) * scope.units.time;
    Ok(Some(CurrentVector {
        is_ground,
        loaded_output: group.text("index_output").map(unescape),
        slew: slews.first().copied().unwrap_or(0.0),
        load: loads.first().copied().unwrap_or(0.0),
        times: times.into_iter().map(|time| time - reference).collect(),
        amps,
    }))
}

/// The mean over the states of `intrinsic_parasitic`. In each, the least resistance is that of the
/// transistors that conduct; the others are off.
pub(super) fn intrinsic_resistance<'a>(
    cell: &Group<'a>,
    scope: &Scope<'a, '_>,
) -> Result<Option<f64>, Fault<'a>> {
    let mut least = Vec::new();
    for state in cell.groups("intrinsic_parasitic") {
        let mut values = Vec::new();
        for resistance in state.groups("intrinsic_resistance") {
            values.extend(resistance.number("value")?.filter(|&value| value >= 0.0));
        }
        least.extend(values.into_iter().reduce(f64::min));
    }
    // In some states an output floats, and all of them are off.
    let best = least.iter().copied().fold(f64::INFINITY, f64::min);
    least.retain(|&ohms| ohms <= MOST_SPREAD * best);
    let mean = least.iter().sum::<f64>() / least.len() as f64;
    Ok((!least.is_empty()).then_some(mean * scope.units.resistance))
}

/// Conducting paths of one cell differ by its stacks, and by p against n: far less than this.
const MOST_SPREAD: f64 = 100.0;
