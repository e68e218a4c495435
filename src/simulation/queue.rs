//! Events by time: a wheel with a slot for each of the next ticks, and a heap for all later ones.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Tick;

/// About 4 ns, which is more than nearly any gate takes.
const SLOTS: usize = 1 << 12;
const WORDS: usize = SLOTS / 64;

pub(super) struct Queue<T> {
    pub(super) now: Tick,
    slots: Vec<Vec<T>>,
    /// A bit for each slot that holds events.
    occupied: [u64; WORDS],
    /// With the number of the event, which keeps those of one tick in order.
    later: BinaryHeap<Reverse<(Tick, u64, T)>>,
    count: u64,
}

fn slot(time: Tick) -> usize {
    time.rem_euclid(SLOTS as Tick) as usize
}

impl<T: Copy + Ord> Queue<T> {
    pub(super) fn new(now: Tick) -> Self {
        let slots = vec![Vec::new(); SLOTS];
        Self { now, slots, occupied: [0; WORDS], later: BinaryHeap::new(), count: 0 }
    }

    /// What is overdue happens now.
    #[inline(always)]
    pub(super) fn push(&mut self, time: Tick, event: T) {
        if time - self.now < SLOTS as Tick {
            let slot = slot(time.max(self.now));
            self.slots[slot].push(event);
            self.occupied[slot / 64] |= 1 << (slot % 64);
        } else {
            self.count += 1;
            self.later.push(Reverse((time, self.count, event)));
        }
    }

    fn next_time(&self) -> Option<Tick> {
        let start = slot(self.now);
        let in_wheel = (0..=WORDS).find_map(|ahead| {
            let word = (start / 64 + ahead) % WORDS;
            let bits = self.occupied[word] & if ahead == 0 { !0 << (start % 64) } else { !0 };
            (bits != 0).then(|| {
                let found = 64 * word + bits.trailing_zeros() as usize;
                self.now + ((found + SLOTS - start) % SLOTS) as Tick
            })
        });
        in_wheel.into_iter().chain(self.later.peek().map(|first| first.0.0)).min()
    }

    /// Goes to the next tick with events and puts them into `due`, if it is before `end`.
    pub(super) fn advance(&mut self, end: Tick, due: &mut Vec<T>) -> bool {
        due.clear();
        let Some(time) = self.next_time().filter(|&time| time < end) else {
            self.now = self.now.max(end);
            return false;
        };
        self.now = time;
        while let Some(&Reverse((_, _, event))) = self.later.peek().filter(|it| it.0.0 == time) {
            due.push(event);
            self.later.pop();
        }
        let slot = slot(time);
        due.append(&mut self.slots[slot]);
        self.occupied[slot / 64] &= !(1 << (slot % 64));
        true
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded::cases(64))]

        #[test]
        fn events_come_in_the_order_of_a_stable_sort(
            rounds in prop::collection::vec(prop::collection::vec(0..12i64, 0..20), 1..8),
        ) {
            let (mut queue, mut due) = (Queue::new(-5000), Vec::new());
            let (mut pushed, mut seen) = (Vec::new(), Vec::new());
            for (round, delays) in rounds.iter().enumerate() {
                for delay in delays {
                    let time = queue.now + 1000 * delay;
                    queue.push(time, pushed.len());
                    pushed.push((time, pushed.len()));
                }
                let end = queue.now + if round + 1 == rounds.len() { 20_000 } else { 3000 };
                while queue.advance(end, &mut due) {
                    seen.extend(due.iter().map(|&event| (queue.now, event)));
                }
            }
            pushed.sort_unstable();
            prop_assert_eq!(seen, pushed);
        }
    }
}
