//! The solver against closed forms and conservation laws.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::id::Id;

const GROUND: NodeId = Circuit::GROUND;

#[track_caller]
fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!((actual - expected).abs() <= tolerance, "{actual} is not {expected}");
}

/// A mesh of random resistors and capacitors, fed at two corners: directly and through a package.
fn mesh(side: usize) -> (Circuit, Vec<NodeId>) {
    let mut random = ChaCha8Rng::seed_from_u64(7);
    let mut circuit = Circuit::default();
    let nodes: Vec<NodeId> = (0..side * side).map(|_| circuit.node()).collect();
    for (at, &node) in nodes.iter().enumerate() {
        let right = nodes.get(at + 1).filter(|_| (at + 1) % side != 0);
        for &next in right.into_iter().chain(nodes.get(at + side)) {
            circuit.resistor(node, next, random.random_range(0.1..10.0));
        }
        circuit.capacitor(node, GROUND, random.random_range(0.0..1e-13));
    }
    let board = circuit.node();
    circuit.source(board, GROUND, 1.0);
    circuit.inductor(board, nodes[0], 1e-10, 0.1);
    circuit.source(nodes[nodes.len() - 1], GROUND, 1.0);
    (circuit, nodes)
}

#[test]
fn a_damped_capacitor_is_a_resistor_and_a_capacitor_in_series() {
    let [folded, spelled_out] = [true, false].map(|is_folded| {
        let (mut circuit, nodes) = mesh(3);
        for (a, b) in [(nodes[4], GROUND), (nodes[8], nodes[1])] {
            if is_folded {
                circuit.damped_capacitor(a, b, 2e-12, 2e-11);
            } else {
                let inner = circuit.node();
                circuit.resistor(a, inner, 10.0);
                circuit.capacitor(inner, b, 2e-12);
            }
        }
        let dc = Dc::new(&circuit).unwrap();
        let transient = Transient::new(&circuit, &dc, 3e-12).unwrap();
        let mut state = transient.start([&dc.operating_point(&circuit, [(nodes[4], -0.01)])]);
        let step = |at: i32| {
            state.inject(nodes[1], [-0.02 * f64::from(at % 7)]);
            state.step();
            [state.voltage(nodes[4])[0], state.source_currents()[1][0]]
        };
        (0..40).flat_map(step).collect::<Vec<_>>()
    });
    folded.iter().zip(spelled_out).for_each(|(&ours, theirs)| assert_near(ours, theirs, 1e-12));
}

#[test]
fn sources_shorts_and_inductors_fold_away() {
    let mut circuit = Circuit::default();
    let [a, b, c, d, e] = [(); 5].map(|()| circuit.node());
    circuit.source(a, GROUND, 2.0);
    circuit.inductor(a, b, 1e-9, 0.0);
    circuit.resistor(b, c, 1.0);
    circuit.source(c, d, 0.5);
    circuit.resistor(d, e, 0.0);
    circuit.resistor(e, GROUND, 2.0);
    let dc = Dc::new(&circuit).unwrap();
    let point = dc.operating_point(&circuit, [(e, -0.3)]);
    // (2 - 0.5 - e) / 1 = e / 2 + 0.3
    assert_near(point.voltages[e], 0.8, 1e-12);
    assert_near(point.voltages[c], 1.3, 1e-12);
    assert_near(point.inductor_currents[0], 0.7, 1e-12);
    assert_near(point.source_currents[0], 0.7, 1e-12);
    assert_near(point.source_currents[1], -0.7, 1e-12);
    assert_near(dc.response([(e, -0.3)])[c], -0.2, 1e-12);

    let transient = Transient::new(&circuit, &dc, 1e-11).unwrap();
    let mut state = transient.start([&point]);
    state.inject(e, [-0.3]);
    state.step();
    assert_near(state.voltage(c)[0], 1.3, 1e-12);
    assert_near(state.source_currents()[1][0], -0.7, 1e-12);
}

#[test]
fn faults_name_their_nodes() {
    let mut circuit = Circuit::default();
    let [a, b] = [(); 2].map(|()| circuit.node());
    circuit.source(a, GROUND, 1.0);
    circuit.capacitor(a, b, 1e-12);
    assert_eq!(Dc::new(&circuit).err(), Some(Unsolvable::Floating(vec![b])));
    circuit.source(b, GROUND, 1.0);
    assert_eq!(Dc::new(&circuit).unwrap().voltages([])[b], 1.0);
    circuit.source(a, b, 0.1);
    assert_eq!(Dc::new(&circuit).err(), Some(Unsolvable::Conflict(a, b)));
}

#[test]
fn current_is_conserved_at_every_node() {
    for side in [5, 120] {
        let (circuit, nodes) = mesh(side);
        let loads = nodes.iter().map(|&node| (node, -1e-5));
        let point = Dc::new(&circuit).unwrap().operating_point(&circuit, loads);
        let mut gain = circuit.per_node(-1e-5);
        for r in &circuit.resistors {
            let amps = (point.voltages[r.a] - point.voltages[r.b]) / r.ohms;
            gain[r.a] -= amps;
            gain[r.b] += amps;
        }
        nodes[1..nodes.len() - 1].iter().for_each(|&node| assert_near(gain[node], 0.0, 1e-12));
        assert_near(point.source_currents.iter().sum(), 1e-5 * nodes.len() as f64, 1e-9);
    }
}

#[test]
fn interleaved_islands_of_any_size_are_solved_apart() {
    // Chains of 1 ohm steps down to ground, whose nodes are dealt out in turn.
    let lengths = [3000, 1, 40, 2500, 2];
    let mut circuit = Circuit::default();
    let mut ends = lengths.map(|_| GROUND);
    for step in 0..3000 {
        for (end, _) in ends.iter_mut().zip(lengths).filter(|(_, length)| step < *length) {
            let node = circuit.node();
            circuit.resistor(std::mem::replace(end, node), node, 1.0);
        }
    }
    let voltages = Dc::new(&circuit).unwrap().voltages(ends.map(|end| (end, 1.0)));
    for (end, length) in ends.into_iter().zip(lengths) {
        assert_near(voltages[end], f64::from(length), 1e-5);
    }
}

/// The worst error over three periods of a 1 nH, 1 nF tank under a load that ramps at 1 A/ns.
fn tank_error(steps_per_period: usize) -> f64 {
    let mut circuit = Circuit::default();
    let [board, die] = [(); 2].map(|()| circuit.node());
    circuit.source(board, GROUND, 1.0);
    circuit.inductor(board, die, 1e-9, 0.0);
    circuit.capacitor(die, GROUND, 1e-9);
    let step = std::f64::consts::TAU / steps_per_period as f64;
    let transient = Transient::new(&circuit, &Dc::new(&circuit).unwrap(), step * 1e-9).unwrap();
    let mut state = transient.at_rest();
    let errors = (1..=3 * steps_per_period).map(|count| {
        let time = count as f64 * step;
        state.inject(die, [-time]);
        state.step();
        (state.voltage(die)[0] - time.cos()).abs()
    });
    errors.fold(0.0, f64::max)
}

#[test]
fn resonance_converges_at_second_order() {
    assert!(tank_error(400) < 2e-3);
    assert_near(tank_error(200) / tank_error(400), 4.0, 0.2);
}

#[test]
fn a_stiff_node_does_not_ring() {
    let mut circuit = Circuit::default();
    let node = circuit.node();
    circuit.resistor(node, GROUND, 1.0);
    circuit.capacitor(node, GROUND, 1e-15);
    let transient = Transient::new(&circuit, &Dc::new(&circuit).unwrap(), 1e-11).unwrap();
    let mut state = transient.at_rest();
    for _ in 0..5 {
        state.inject(node, [1.0]);
        state.step();
        assert_near(state.voltage(node)[0], 1.0, 2e-4);
    }
}

#[test]
fn lanes_are_independent_and_sources_return_the_charge() {
    let (circuit, nodes) = mesh(12);
    let transient = Transient::new(&circuit, &Dc::new(&circuit).unwrap(), 5e-12).unwrap();
    let (mut one, mut four) = (transient.at_rest::<1>(), transient.at_rest::<4>());
    for node in [nodes[70], nodes[143]] {
        one.inject(node, [-1.0]);
        four.inject(node, [3.0, 0.0, -1.0, 0.5]);
    }
    let mut delivered = 0.0;
    for _ in 0..2000 {
        one.step();
        four.step();
        assert_eq!(one.voltage(nodes[30])[0], four.voltage(nodes[30])[2]);
        delivered += one.source_currents().iter().map(|[amps]| amps).sum::<f64>();
    }
    assert_near(delivered, 2.0, 1e-9);
}

#[test]
fn a_reduced_mesh_answers_as_the_whole_one() {
    let mut whole = Circuit::default();
    let nodes: Vec<NodeId> = (0..60).map(|_| whole.node()).collect();
    for (at, pair) in nodes.windows(2).enumerate() {
        whole.resistor(pair[0], pair[1], 1.0 + (at % 7) as f64);
    }
    (0..50).step_by(4).for_each(|at| whole.resistor(nodes[at], nodes[at + 9], 5.0));
    whole.source(nodes[0], Circuit::GROUND, 1.0);
    whole.capacitor(nodes[31], Circuit::GROUND, 1e-12);
    let mut reduced = whole.clone();
    reduced.reduce([nodes[45]]);
    assert!(reduced.solved_nodes() < 21);

    let answers = [&whole, &reduced].map(|circuit| {
        let dc = Dc::new(circuit).unwrap();
        let transient = Transient::new(circuit, &dc, 1e-12).unwrap();
        let mut state = transient.at_rest::<1>();
        for _ in 0..5 {
            state.inject(nodes[45], [-1e-3]);
            state.step();
        }
        let steady = dc.voltages(nodes.iter().map(|&node| (node, -1e-4)));
        let later = state.responses(circuit);
        [&*steady, later.as_flattened(), state.source_currents().as_flattened()].concat()
    });
    for (whole, reduced) in answers[0].iter().zip(&answers[1]) {
        assert!((whole - reduced).abs() < 1e-12, "{whole} against {reduced}");
    }
}

/// Rails with two layers in parallel, on straps that are held at one end.
fn railed_grid() -> (Circuit, Vec<NodeId>) {
    let (mut circuit, mut taps) = (Circuit::default(), Vec::new());
    let mut straps = [circuit.node(); 12];
    circuit.source(straps[0], Circuit::GROUND, 1.0);
    for _ in 0..60 {
        let mut last: Option<[NodeId; 2]> = None;
        for at in 0..5 * straps.len() {
            let [low, high] = [circuit.node(), circuit.node()];
            circuit.resistor(low, high, 9.0);
            for [before, above] in last.replace([low, high]).into_iter() {
                circuit.resistor(before, low, 50.0);
                circuit.resistor(above, high, 17.0);
            }
            if at % 5 == 2 {
                let landing = circuit.node();
                circuit.resistor(high, landing, 3.0);
                circuit.resistor(std::mem::replace(&mut straps[at / 5], landing), landing, 1.5);
            }
            taps.push(low);
        }
    }
    (circuit, taps)
}

#[test]
fn a_coarse_reduction_keeps_each_tap_s_drop_within_two_percent() {
    let (whole, taps) = railed_grid();
    let mut reduced = whole.clone();
    reduced.coarsen(taps.iter().copied(), &whole.per_node(0.0), 0.0);
    assert!(10 * reduced.solved_nodes() < whole.node_count());
    let (exact, dc) = (Dc::new(&whole).unwrap(), Dc::new(&reduced).unwrap());
    assert!(dc.voltages([]).iter().skip(1).all(|volts| (volts - 1.0).abs() < 1e-9));
    let transient = Transient::new(&reduced, &dc, 1e-12).unwrap();
    for apart in [1, 97, 1801] {
        let loads = || taps.iter().skip(apart).step_by(apart).map(|&tap| (tap, 1e-4));
        let (volts, mut state) = (exact.response(loads()), transient.at_rest::<1>());
        loads().for_each(|(tap, amps)| state.inject(tap, [amps]));
        state.step();
        let worst = volts.iter().copied().fold(0.0, f64::max);
        taps.iter().for_each(|&tap| assert_near(state.response(tap)[0], volts[tap], 0.02 * worst));
        assert_near(state.source_currents()[0][0], -1e-4 * loads().count() as f64, 1e-9);
    }
}

/// Two large grids that share no resistor are walked side by side, each with its own currents.
#[test]
fn the_parts_of_a_reduced_circuit_step_as_its_direct_solution_has_it() {
    let (one, taps) = railed_grid();
    let (mut all, mut loaded) = (Circuit::default(), Vec::new());
    while loaded.len() < 30_000 {
        let own = Vec::from_iter((1..one.node_count()).map(|_| all.node()));
        let at = |node: NodeId| node.index().checked_sub(1).map_or(node, |index| own[index]);
        one.resistors.iter().for_each(|r| all.resistor(at(r.a), at(r.b), r.ohms));
        one.sources.iter().for_each(|v| all.source(at(v.plus), at(v.minus), v.volts));
        loaded.extend(taps.iter().map(|&tap| at(tap)));
    }
    all.coarsen(loaded.iter().copied(), &all.per_node(0.0), 0.0);
    let dc = Dc::new(&all).unwrap();
    let transient = Transient::new(&all, &dc, 1e-12).unwrap().with_step(&all, 2e-12).unwrap();
    let mut state = transient.at_rest::<1>();
    for apart in [7, 1801] {
        let loads = || loaded.iter().step_by(apart).map(|&tap| (tap, 1e-9 * tap.index() as f64));
        loads().for_each(|(tap, amps)| state.inject(tap, [amps]));
        state.step();
        let volts = dc.response(loads());
        loaded.iter().for_each(|&tap| assert_near(state.response(tap)[0], volts[tap], 1e-10));
    }
}

#[test]
fn a_driven_node_charges_a_capacitor_as_a_step_source_does() {
    let mut circuit = Circuit::default();
    let [board, pin, cell] = [(); 3].map(|()| circuit.node());
    circuit.source(board, Circuit::GROUND, 1.0);
    circuit.resistor(board, pin, 0.0);
    circuit.resistor(pin, cell, 100.0);
    circuit.capacitor(cell, Circuit::GROUND, 1e-12);
    circuit.driven.push(pin);
    let fine = Transient::new(&circuit, &Dc::new(&circuit).unwrap(), 1e-12).unwrap();
    let transient = fine.with_step(&circuit, 1e-13).unwrap();
    let mut state = transient.at_rest::<1>();
    state.driven[0] = [0.5];
    (0..1000).for_each(|_| state.step());
    let left = (-1.0f64).exp();
    assert_near(state.voltage(cell)[0], 1.5 - 0.5 * left, 1e-3);
    assert_near(state.source_currents()[0][0], 0.005 * left, 1e-5);
}
