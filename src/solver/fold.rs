//! Folds away the elements that fix a voltage, so that the nodal matrix is positive definite.
//!
//! Nodes tied by sources and shorts share one unknown and differ by known offsets. The currents
//! in the ties follow afterwards from Kirchhoff's current law on a spanning forest; a tie that
//! closes a loop is given none, since ideal elements in parallel do not settle their shares.

use super::cholesky::Order;
use super::circuit::{Circuit, NodeId, Unsolvable};
use super::factor::Factor;
use super::lanes::{Lanes, Real, add_scaled, scaled};
use super::matrix::Branch;
use crate::id::IdVec;

/// Volts by which the sources around a loop may disagree, for rounding.
const LOOP_TOLERANCE: f64 = 1e-9;
const UNSEEN: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Element {
    Source(usize),
    Inductor(usize),
    Short,
}

/// Fixes `to` at `rise` above `from`. Its current runs through it from `from` to `to`.
#[derive(Clone, Copy)]
struct Tie {
    from: NodeId,
    to: NodeId,
    rise: f64,
    element: Element,
}

/// An edge of the forest.
#[derive(Clone, Copy)]
pub(super) struct FoldedBranch {
    pub(super) parent: NodeId,
    pub(super) child: NodeId,
    pub(super) element: Element,
    /// 1 where the element's current runs towards the child, else -1.
    pub(super) direction: f64,
}

pub(super) struct Fold {
    /// Each node's unknown. Nodes tied to ground have the one past the last, which stays zero, and
    /// those that a reduction took out come after that.
    pub(super) slot: IdVec<NodeId, u32>,
    pub(super) unknowns: usize,
    /// Each node's voltage above its unknown.
    pub(super) offset: IdVec<NodeId, f64>,
    /// Parents come before their children.
    pub(super) links: Vec<FoldedBranch>,
}

impl Fold {
    /// `is_short` picks the inductors that have no impedance in this analysis.
    pub(super) fn new(
        circuit: &Circuit,
        is_short: impl Fn(usize) -> bool,
    ) -> Result<Self, Unsolvable> {
        let ties = ties(circuit, is_short);
        let mut fold = Self {
            slot: circuit.per_node(UNSEEN),
            unknowns: 0,
            offset: circuit.per_node(0.0),
            links: Vec::new(),
        };
        let incidence = Incidence::new(circuit, &ties);
        let mut trees = 0;
        circuit.stars().centres().for_each(|centre| fold.slot[centre] = 0);
        for root in fold.slot.ids() {
            if fold.slot[root] == UNSEEN {
                fold.slot[root] = trees;
                trees += 1;
                fold.grow_tree(root, &ties, &incidence)?;
            }
        }
        // Ground's tree was found first, and goes last.
        fold.unknowns = trees as usize - 1;
        fold.slot.iter_mut().for_each(|slot| *slot = slot.checked_sub(1).unwrap_or(trees - 1));
        circuit.stars().centres().zip(trees..).for_each(|(centre, at)| fold.slot[centre] = at);
        Ok(fold)
    }

    fn grow_tree(&mut self, root: NodeId, ties: &[Tie], at: &Incidence) -> Result<(), Unsolvable> {
        let mut visited = self.links.len();
        let mut parent = root;
        loop {
            for tie in at.ties_of(parent).map(|index| ties[index]) {
                let (child, direction) =
                    if tie.from == parent { (tie.to, 1.0) } else { (tie.from, -1.0) };
                let offset = self.offset[parent] + direction * tie.rise;
                if self.slot[child] == UNSEEN {
                    self.slot[child] = self.slot[root];
                    self.offset[child] = offset;
                    self.links.push(FoldedBranch {
                        parent,
                        child,
                        element: tie.element,
                        direction,
                    });
                } else if (self.offset[child] - offset).abs() > LOOP_TOLERANCE {
                    return Err(Unsolvable::Conflict(tie.to, tie.from));
                }
            }
            let Some(link) = self.links.get(visited) else { return Ok(()) };
            parent = link.child;
            visited += 1;
        }
    }

    /// Factors the matrix of these conductances, and renumbers the unknowns to the factor's order.
    pub(super) fn factor<T: Real>(
        &mut self,
        conductances: impl Iterator<Item = (NodeId, NodeId, f64)>,
        order: Order,
    ) -> Result<Factor<T>, Unsolvable> {
        let branches = conductances.map(|(a, b, siemens)| Branch {
            a: self.slot[a],
            b: self.slot[b],
            siemens,
        });
        let (factor, position) =
            Factor::new(self.unknowns, branches.filter(Branch::conducts).collect(), order)?;
        for slot in self.slot.iter_mut() {
            *slot = position.get(*slot as usize).copied().unwrap_or(*slot);
        }
        Ok(factor)
    }
}

fn ties(circuit: &Circuit, is_short: impl Fn(usize) -> bool) -> Vec<Tie> {
    let tie = |from, to, rise, element| Tie { from, to, rise, element };
    let sources = circuit.sources.iter().enumerate();
    let sources = sources.map(|(index, v)| tie(v.minus, v.plus, v.volts, Element::Source(index)));
    let inductors = circuit.inductors.iter().enumerate().filter(|(index, _)| is_short(*index));
    let inductors = inductors.map(|(index, l)| tie(l.a, l.b, 0.0, Element::Inductor(index)));
    let shorts = circuit.resistors.iter().filter(|r| r.ohms == 0.0);
    sources.chain(inductors).chain(shorts.map(|r| tie(r.a, r.b, 0.0, Element::Short))).collect()
}

/// The ties at each node, as linked lists of tie ends: end `e` belongs to tie `e / 2`.
struct Incidence {
    first: IdVec<NodeId, u32>,
    next: Vec<u32>,
}

impl Incidence {
    fn new(circuit: &Circuit, ties: &[Tie]) -> Self {
        let mut first = circuit.per_node(UNSEEN);
        let mut next = vec![UNSEEN; 2 * ties.len()];
        for (index, tie) in ties.iter().enumerate().rev() {
            for (end, node) in [(2 * index, tie.from), (2 * index + 1, tie.to)] {
                next[end] = std::mem::replace(&mut first[node], end as u32);
            }
        }
        Self { first, next }
    }

    fn ties_of(&self, node: NodeId) -> impl Iterator<Item = usize> {
        let seen = |end: u32| (end != UNSEEN).then_some(end as usize);
        std::iter::successors(seen(self.first[node]), move |&end| seen(self.next[end]))
            .map(|end| end / 2)
    }
}

/// Reports the current in each link. `demand[place(node)]` starts as what the node loses to
/// everything but ties, and gathers what its whole subtree does.
pub(super) fn tie_currents<const N: usize>(
    links: &[FoldedBranch],
    demand: &mut [Lanes<f64, N>],
    place: impl Fn(NodeId) -> usize,
    mut report: impl FnMut(Element, Lanes<f64, N>),
) {
    for link in links.iter().rev() {
        let current = demand[place(link.child)];
        add_scaled(&mut demand[place(link.parent)], 1.0, current);
        report(link.element, scaled(link.direction, current));
    }
}

/// Marks the nodes that a source feeds through ties alone.
pub(super) fn behind_sources(circuit: &Circuit, links: &[FoldedBranch]) -> IdVec<NodeId, bool> {
    let mut behind = circuit.per_node(false);
    for link in links {
        behind[link.child] = behind[link.parent] || matches!(link.element, Element::Source(_));
    }
    behind
}
