//! Sharing round trips: whoever finds a free connection sends all that is waiting, and hands out the replies.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use redis::{Cmd, Value};

use super::link::{Durability, Link};
use super::topology::Topology;
use crate::errors::error::Error;
use crate::host::process::{PerProcess, lock};
use crate::store::StoreConfig;

/// With few connections, requests queue behind them and then travel together.
const SHARED_LANES: usize = 2;
/// For commands that cannot travel together: one for each of the workers that the bindings have for the store.
const SEPARATE_LANES: usize = 16;
/// After a timeout, requests fail at once for this long, so that they do not each wait out their own.
const PAUSE_AFTER_TIMEOUT: Duration = Duration::from_millis(500);
/// An outage fails every request, and should not fill the log.
const WARN_EVERY: Duration = Duration::from_secs(1);

/// `None` for a command that may or may not have run.
type Replies = Vec<Option<Value>>;

pub(super) struct Pipe {
    topology: Topology,
    durability: Durability,
    is_shared: bool,
    lanes: PerProcess<Lanes>,
}

#[derive(Default)]
struct Lanes {
    state: Mutex<State>,
    change: Condvar,
}

#[derive(Default)]
struct State {
    waiting: Vec<(Vec<Cmd>, Arc<OnceLock<Replies>>)>,
    busy: usize,
    idle: Vec<Link>,
    paused_until: Option<Instant>,
    last_warned: Option<Instant>,
}

impl Pipe {
    pub(super) fn new(config: &StoreConfig) -> Result<Self, Error> {
        Ok(Self {
            topology: Topology::new(config)?,
            durability: Durability { replicas: config.wait_for_replicas, timeout_ms: config.timeout_ms },
            is_shared: !(config.cluster && config.wait_for_replicas > 0),
            lanes: PerProcess::new(),
        })
    }

    /// One reply for each command. A command may be sent twice.
    pub(super) fn run(&self, commands: Vec<Cmd>) -> Replies {
        if commands.is_empty() {
            return Vec::new();
        }
        let (lanes, own) = (self.lanes.get(Lanes::default), Arc::new(OnceLock::new()));
        let mut state = lock(&lanes.state);
        state.waiting.push((commands, Arc::clone(&own)));
        loop {
            if let Some(replies) = own.get() {
                return replies.clone();
            }
            if state.waiting.is_empty() || state.busy >= if self.is_shared { SHARED_LANES } else { SEPARATE_LANES } {
                state = lanes.change.wait(state).unwrap_or_else(PoisonError::into_inner);
                continue;
            }
            let taken = if self.is_shared { state.waiting.len() } else { 1 };
            let jobs: Vec<_> = state.waiting.drain(..taken).collect();
            state.busy += 1;
            drop(state);

            let commands: Vec<_> = jobs.iter().flat_map(|(commands, _)| commands).collect();
            // The others would wait for ever if this thread unwound.
            let replies = catch_unwind(AssertUnwindSafe(|| self.exchange(&commands, &lanes.state)));
            let mut replies = replies.unwrap_or_default().into_iter();
            for (commands, slot) in &jobs {
                slot.get_or_init(|| commands.iter().map(|_| replies.next().flatten()).collect());
            }
            state = lock(&lanes.state);
            state.busy -= 1;
            lanes.change.notify_all();
        }
    }

    /// A connection that has been idle may have been closed or forgotten, so what fails on one is tried on a new one.
    fn exchange(&self, commands: &[&Cmd], state: &Mutex<State>) -> Replies {
        let mut replies = vec![None; commands.len()];
        if lock(state).paused_until.is_some_and(|until| Instant::now() < until) {
            return replies;
        }
        let mut send_on = |mut link: Link| {
            let all_there = link.send(commands, &mut replies, self.durability)?;
            let mut state = lock(state);
            state.idle.push(link);
            if !all_there {
                state.warn(format_args!("fewer than {} replicas confirmed a record", self.durability.replicas));
            }
            redis::RedisResult::Ok(())
        };
        let idle = lock(state).idle.pop();
        match idle.map(&mut send_on) {
            Some(Ok(())) => return replies,
            // What broke one connection, such as a restart, has broken the idle ones too.
            Some(Err(_)) => lock(state).idle.clear(),
            None => {}
        }
        if let Err(cause) = self.topology.connect().and_then(send_on) {
            let mut state = lock(state);
            state.paused_until = cause.is_timeout().then(|| Instant::now() + PAUSE_AFTER_TIMEOUT);
            state.warn(format_args!("{cause}"));
        }
        replies
    }
}

impl State {
    fn warn(&mut self, cause: std::fmt::Arguments<'_>) {
        if self.last_warned.is_none_or(|then| then.elapsed() >= WARN_EVERY) {
            self.last_warned = Some(Instant::now());
            log::warn!("Redis: {cause}");
        }
    }
}
