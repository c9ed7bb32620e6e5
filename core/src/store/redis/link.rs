//! Sending several commands on one connection, and waiting for replicas to have them.

use std::time::{Duration, Instant};

use redis::cluster::{ClusterConnection, cluster_pipe};
use redis::{Cmd, Connection, ConnectionLike, RedisResult, Value};

use super::RECORD;

pub(super) enum Link {
    Server(Box<Connection>),
    Cluster(Box<ClusterConnection>),
}

#[derive(Clone, Copy)]
pub(super) struct Durability {
    pub(super) replicas: u32,
    pub(super) timeout_ms: u32,
}

/// The commands that have no reply yet, each with the place for one.
type Open<'a> = Vec<(&'a Cmd, &'a mut Option<Value>)>;

impl Link {
    /// Fills in the missing replies, and says whether enough replicas confirmed them all. Drop the link after an error.
    pub(super) fn send(
        &mut self,
        commands: &[&Cmd],
        replies: &mut [Option<Value>],
        durability: Durability,
    ) -> RedisResult<bool> {
        let mut open: Open<'_> = commands.iter().copied().zip(replies).filter(|(_, reply)| reply.is_none()).collect();
        match self {
            Self::Server(connection) => match together(&mut **connection, &mut open, durability) {
                Err(error) if error.code() == Some("NOSCRIPT") => {
                    redis::cmd("SCRIPT").arg("LOAD").arg(RECORD).exec(connection)?;
                    open.retain(|(_, reply)| reply.is_none());
                    together(&mut **connection, &mut open, durability)
                }
                outcome => outcome,
            },
            Self::Cluster(connection) => {
                // WAIT has no key, so it reaches the right node only behind a command that has one.
                if durability.replicas == 0 && open.len() > 1 {
                    across_nodes(connection, &mut open);
                }
                open.retain(|(_, reply)| reply.is_none());
                one_by_one(connection, &mut open, durability)
            }
        }
    }
}

/// One round trip to one server.
fn together(
    connection: &mut impl ConnectionLike,
    open: &mut [(&Cmd, &mut Option<Value>)],
    Durability { replicas, timeout_ms }: Durability,
) -> RedisResult<bool> {
    let mut packed = Vec::new();
    open.iter().for_each(|(command, _)| command.write_packed_command(&mut packed));
    if replicas > 0 {
        // Half the timeout, so that a missing replica does not look like a dead server.
        redis::cmd("WAIT").arg(replicas).arg(timeout_ms.div_ceil(2)).write_packed_command(&mut packed);
    }
    let mut values = connection.req_packed_commands(&packed, 0, open.len() + usize::from(replicas > 0))?;
    if replicas > 0 && redis::from_redis_value::<u32>(values.pop().unwrap_or_default().extract_error()?)? < replicas {
        return Ok(false);
    }
    let mut outcome = Ok(true);
    for ((_, reply), value) in open.iter_mut().zip(values) {
        match value.extract_error() {
            Ok(value) => **reply = Some(value),
            Err(error) => outcome = Err(error),
        }
    }
    outcome
}

/// One round trip to each node. One failure loses every reply. Each command is then sent again alone, which follows
/// redirects and reports the cause.
fn across_nodes(connection: &mut ClusterConnection, open: &mut Open<'_>) {
    let mut pipeline = cluster_pipe();
    for (command, _) in open.iter() {
        pipeline.add_command((*command).clone());
    }
    let values: Vec<Value> = pipeline.query(connection).unwrap_or_default();
    open.iter_mut().zip(values).for_each(|((_, reply), value)| **reply = Some(value));
}

/// A node that is down fails only its own commands, unless it uses up the time for all of them.
fn one_by_one(connection: &mut ClusterConnection, open: &mut Open<'_>, durability: Durability) -> RedisResult<bool> {
    let (deadline, mut outcome) = (Instant::now() + Duration::from_millis(durability.timeout_ms.into()), Ok(true));
    for command in open.chunks_mut(1) {
        let own = together(connection, command, durability);
        outcome = outcome.and_then(|earlier| Ok(own? && earlier));
        if !matches!(outcome, Ok(true)) && Instant::now() > deadline {
            break;
        }
    }
    outcome
}
