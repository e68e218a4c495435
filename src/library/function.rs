//! Boolean functions as reduced, ordered decision diagrams.
//!
//! One pass over a diagram gives an exact probability for independent inputs, even where an
//! input appears more than once in the expression.

use droop_parsers::liberty::Expression;
use rustc_hash::FxHashMap;

const FALSE: u32 = 0;
const TRUE: u32 = 1;

/// `low` and `high` are `FALSE`, `TRUE` or 2 plus the index of an earlier node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Node {
    variable: u32,
    low: u32,
    high: u32,
}

/// A function of a cell's variables: its pins by index, then its stored states.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Function {
    nodes: Vec<Node>,
    root: u32,
}

impl Function {
    /// `variable` gives the index of a name, and whether the name means its inverse.
    pub(super) fn new(
        expression: &Expression,
        variable: &mut impl FnMut(&str) -> (usize, bool),
    ) -> Self {
        let mut builder = Builder::default();
        let root = builder.build(expression, variable);
        builder.finish(root)
    }

    pub(crate) fn constant(level: bool) -> Self {
        Self { nodes: Vec::new(), root: level.into() }
    }

    pub(crate) fn variable(variable: usize) -> Self {
        Self { nodes: vec![Node { variable: variable as u32, low: FALSE, high: TRUE }], root: 2 }
    }

    /// `yes` where this is true, else `no`.
    pub(super) fn choose(&self, yes: &Self, no: &Self) -> Self {
        let mut builder = Builder::default();
        let [condition, yes, no] = [self, yes, no].map(|function| builder.import(function));
        let root = builder.choose(condition, yes, no);
        builder.finish(root)
    }

    pub(crate) fn and(&self, other: &Self) -> Self {
        self.choose(other, &Self::constant(false))
    }

    pub(crate) fn or(&self, other: &Self) -> Self {
        self.choose(&Self::constant(true), other)
    }

    pub(crate) fn not(&self) -> Self {
        self.choose(&Self::constant(false), &Self::constant(true))
    }

    /// With a function in the place of each variable.
    pub(super) fn substitute(&self, mut function_of: impl FnMut(usize) -> Self) -> Self {
        let (mut builder, mut imported) = (Builder::default(), FxHashMap::default());
        let root = self.fold([FALSE, TRUE], |variable, low, high| {
            let condition =
                *imported.entry(variable).or_insert_with(|| builder.import(&function_of(variable)));
            builder.choose(condition, high, low)
        });
        builder.finish(root)
    }

    /// Where the function goes from `from` to its inverse as `variable` rises.
    pub(super) fn flips(&self, variable: usize, from: bool) -> Self {
        let mut builder = Builder::default();
        let [low, high] = [false, true].map(|level| builder.cofactor(self, variable, level));
        let (was_true, is_false) = if from { (low, high) } else { (high, low) };
        let root = builder.choose(is_false, FALSE, was_true);
        builder.finish(root)
    }

    /// The probability of being true, given that of each variable.
    pub(crate) fn probability(&self, of: impl Fn(usize) -> f64) -> f64 {
        self.fold([0.0, 1.0], |variable, low, high| low + (high - low) * of(variable))
    }

    /// As [`Self::probability`], with the variables that have none at their most favourable.
    pub(crate) fn greatest_probability(&self, of: impl Fn(usize) -> Option<f64>) -> f64 {
        self.fold([0.0, 1.0], |variable, low: f64, high| {
            of(variable).map_or(low.max(high), |chance| low + (high - low) * chance)
        })
    }

    /// The probability of being true at two moments. For each variable, `of` gives the probability
    /// of being high, and that of falling between the two, which is also that of rising.
    pub(crate) fn probability_twice(&self, of: impl Fn(usize) -> (f64, f64)) -> f64 {
        let size = self.nodes.len() + 2;
        let (mut small, mut large) = ([f64::NAN; 64], Vec::new());
        let known = small.get_mut(..size * size).unwrap_or_else(|| {
            large.resize(size * size, f64::NAN);
            &mut large
        });
        known[size + 1] = 1.0;
        self.both_true([self.root; 2], &of, known)
    }

    fn both_true(
        &self,
        ids: [u32; 2],
        of: &impl Fn(usize) -> (f64, f64),
        known: &mut [f64],
    ) -> f64 {
        let at = ids[0].min(ids[1]) as usize * (self.nodes.len() + 2) + ids[0].max(ids[1]) as usize;
        if ids.contains(&FALSE) {
            return 0.0;
        }
        if known[at].is_nan() {
            let (top, [low, high]) = split(&self.nodes, ids);
            let (is_high, changes) = of(top as usize);
            let cases = [
                (low, 1.0 - is_high - changes),
                ([low[0], high[1]], changes),
                ([high[0], low[1]], changes),
                (high, is_high - changes),
            ];
            known[at] =
                cases.iter().map(|&(ids, chance)| chance * self.both_true(ids, of, known)).sum();
        }
        known[at]
    }

    /// The value, if the known variables settle it.
    pub(crate) fn value(&self, known: impl Fn(usize) -> Option<bool>) -> Option<bool> {
        self.fold([Some(false), Some(true)], |variable, low, high| match known(variable) {
            Some(true) => high,
            Some(false) => low,
            None => low.filter(|_| low == high),
        })
    }

    /// In rising order.
    pub(crate) fn variables(&self) -> Vec<usize> {
        let mut variables: Vec<usize> =
            self.nodes.iter().map(|node| node.variable as usize).collect();
        variables.sort_unstable();
        variables.dedup();
        variables
    }

    fn fold<T: Copy>(&self, leaves: [T; 2], mut join: impl FnMut(usize, T, T) -> T) -> T {
        // Nearly every function fits the stack, and this runs for each instance.
        let (mut small, mut large) = ([leaves[0]; 24], Vec::new());
        let values: &mut [T] = if self.nodes.len() + 2 <= small.len() {
            &mut small
        } else {
            large.resize(self.nodes.len() + 2, leaves[0]);
            &mut large
        };
        values[1] = leaves[1];
        for (index, node) in self.nodes.iter().enumerate() {
            values[index + 2] =
                join(node.variable as usize, values[node.low as usize], values[node.high as usize]);
        }
        values[self.root as usize]
    }
}

/// The first variable that any of `ids` tests, and what they become when it is low and when high.
fn split<const N: usize>(nodes: &[Node], ids: [u32; N]) -> (u32, [[u32; N]; 2]) {
    let tested = ids.map(|id| id.checked_sub(2).map(|index| nodes[index as usize]));
    let top = tested.iter().flatten().map(|node| node.variable).min().unwrap_or_default();
    let half = |level: usize| {
        std::array::from_fn(|at| {
            tested[at]
                .filter(|node| node.variable == top)
                .map_or(ids[at], |node| [node.low, node.high][level])
        })
    };
    (top, [half(0), half(1)])
}

#[derive(Default)]
struct Builder {
    nodes: Vec<Node>,
    known: FxHashMap<Node, u32>,
    chosen: FxHashMap<[u32; 3], u32>,
}

impl Builder {
    fn build(
        &mut self,
        expression: &Expression,
        variable: &mut impl FnMut(&str) -> (usize, bool),
    ) -> u32 {
        match expression {
            Expression::Name(name) => {
                let (index, inverted) = variable(name);
                self.node(index as u32, inverted.into(), (!inverted).into())
            }
            Expression::Not(inner) => {
                let inner = self.build(inner, variable);
                self.choose(inner, FALSE, TRUE)
            }
            Expression::And(terms) => terms.iter().rfold(TRUE, |rest, term| {
                let term = self.build(term, variable);
                self.choose(term, rest, FALSE)
            }),
            Expression::Or(terms) => terms.iter().rfold(FALSE, |rest, term| {
                let term = self.build(term, variable);
                self.choose(term, TRUE, rest)
            }),
            Expression::Xor(terms) => terms.iter().rfold(FALSE, |rest, term| {
                let (term, inverse) = (self.build(term, variable), self.choose(rest, FALSE, TRUE));
                self.choose(term, inverse, rest)
            }),
            constant => (*constant == Expression::Constant(true)).into(),
        }
    }

    fn node(&mut self, variable: u32, low: u32, high: u32) -> u32 {
        if low == high {
            return low;
        }
        let node = Node { variable, low, high };
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() as u32 + 1
        })
    }

    /// If `condition` then `yes` else `no`.
    fn choose(&mut self, condition: u32, yes: u32, no: u32) -> u32 {
        let key = [condition, yes, no];
        match condition {
            TRUE => return yes,
            FALSE => return no,
            _ if self.chosen.contains_key(&key) => return self.chosen[&key],
            _ => {}
        }
        let (top, halves) = split(&self.nodes, key);
        let [low, high] = halves.map(|[condition, yes, no]| self.choose(condition, yes, no));
        let result = self.node(top, low, high);
        self.chosen.insert(key, result);
        result
    }

    fn import(&mut self, function: &Function) -> u32 {
        function.fold([FALSE, TRUE], |variable, low, high| self.node(variable as u32, low, high))
    }

    fn cofactor(&mut self, function: &Function, held: usize, level: bool) -> u32 {
        function.fold([FALSE, TRUE], |variable, low, high| {
            if variable == held {
                [low, high][usize::from(level)]
            } else {
                self.node(variable as u32, low, high)
            }
        })
    }

    /// Keeps the nodes that `root` reaches.
    fn finish(self, root: u32) -> Function {
        let mut reached = vec![false; self.nodes.len() + 2];
        reached[root as usize] = true;
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if reached[index + 2] {
                (reached[node.low as usize], reached[node.high as usize]) = (true, true);
            }
        }
        let (mut nodes, mut moved) = (Vec::new(), vec![FALSE, TRUE]);
        for (node, &kept) in self.nodes.iter().zip(&reached[2..]) {
            if kept {
                nodes.push(Node {
                    low: moved[node.low as usize],
                    high: moved[node.high as usize],
                    ..*node
                });
            }
            moved.push(nodes.len() as u32 + 1);
        }
        Function { nodes, root: moved[root as usize] }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// S ? B : A, with the variables A, B, S.
    fn mux() -> Function {
        let name = |name: &str| Expression::Name(name.to_owned());
        let expression = Expression::Or(vec![
            Expression::And(vec![name("A"), Expression::Not(Box::new(name("S")))]),
            Expression::And(vec![name("S"), name("B")]),
        ]);
        Function::new(&expression, &mut |name| ("ABS".find(name).unwrap(), false))
    }

    #[test]
    fn probability_is_exact_where_an_input_appears_twice() {
        let probability = mux().probability(|variable| [0.2, 0.9, 0.25][variable]);
        assert!((probability - (0.75 * 0.2 + 0.25 * 0.9)).abs() < 1e-12);
    }

    #[test]
    fn a_mux_with_still_inputs_toggles_with_its_select_half_of_the_time() {
        let stays_high = mux().probability_twice(|variable| (0.5, [0.0, 0.0, 0.1][variable]));
        assert!((2.0 * (0.5 - stays_high) - 0.1).abs() < 1e-12);
    }

    #[test]
    fn constants_settle_what_they_can() {
        assert_eq!(mux().value(|variable| [Some(true), Some(true), None][variable]), Some(true));
        assert_eq!(mux().value(|variable| [Some(true), None, None][variable]), None);
    }

    #[test]
    fn the_select_raises_the_output_only_from_a_low_to_a_high_input() {
        let levels = |a, b| move |variable| [Some(a), Some(b), None][variable];
        assert_eq!(mux().flips(2, false).value(levels(false, true)), Some(true));
        assert_eq!(mux().flips(2, false).value(levels(true, false)), Some(false));
        assert_eq!(mux().flips(2, true).value(levels(true, false)), Some(true));
    }
}
