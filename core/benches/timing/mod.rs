//! Timing several things in one run.

use std::time::Instant;

pub const ROUNDS: usize = 41;

/// It is given the number of the call.
pub type Contender<'a> = Box<dyn FnMut(usize) + 'a>;

/// Each one's median microseconds a call, taking turns of `calls` so that all meet the same machine.
pub fn race<const N: usize>(calls: usize, mut contenders: [Contender<'_>; N]) -> [f64; N] {
    let mut times = [(); N].map(|()| Vec::new());
    for round in 0..ROUNDS {
        for (contender, times) in contenders.iter_mut().zip(&mut times) {
            let started = Instant::now();
            (round * calls..(round + 1) * calls).for_each(contender);
            times.push(started.elapsed().as_secs_f64() * 1e6 / calls as f64);
        }
    }
    times.map(|mut times| *times.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1)
}
