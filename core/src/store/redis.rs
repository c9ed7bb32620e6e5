//! The store that processes share through Redis or Valkey.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use redis::{Client, Connection, RedisError, RedisResult, Script, TlsCertificates};
use rustls::crypto::CryptoProvider;

use super::{GRACE_MS, Key, Outcome, SingleUse, Store, StoreConfig, Usage, Window};
use crate::errors::auth_error::AuthError;
use crate::errors::error::Error;
use crate::host::files;
use crate::host::process::{PerProcess, lock};
use crate::secret::Secret;

/// One for each of the workers that the bindings have for the store.
const MAX_IDLE_CONNECTIONS: usize = 16;
/// After a timeout, requests fail at once for this long, so that they do not each wait out their own.
const PAUSE_AFTER_TIMEOUT: Duration = Duration::from_millis(500);
/// An outage fails every request, and should not fill the log.
const WARN_EVERY: Duration = Duration::from_secs(1);

type Reply = (String, u32, u32, i64);

pub(super) struct RedisStore {
    client: Client,
    script: Script,
    prefix: String,
    timeout: Duration,
    pool: PerProcess<Mutex<Pool>>,
}

#[derive(Default)]
struct Pool {
    idle: Vec<Connection>,
    paused_until: Option<Instant>,
    last_warned: Option<Instant>,
}

impl RedisStore {
    pub(super) fn new(url: &Secret, config: &StoreConfig) -> Result<Self, Error> {
        let url = url.expose();
        if url.starts_with("rediss:") || url.starts_with("valkeys:") {
            choose_tls_provider();
        }
        let client = match &config.ca_file {
            Some(path) => {
                let root_cert = Some(files::read_text(path)?.as_bytes().to_vec());
                Client::build_with_tls(url, TlsCertificates { client_tls: None, root_cert })
            }
            None => Client::open(url),
        };
        // The library's own message can quote the URL, and so the password.
        let expected =
            "redis_url: expected redis://[:password@]host[:port][/db], or rediss:// for TLS and with ca_file";
        Ok(Self {
            client: client.ok().filter(|_| !url.ends_with("#insecure")).ok_or_else(|| Error::config(expected))?,
            script: Script::new(include_str!("record.lua")),
            prefix: config.key_prefix.clone(),
            timeout: Duration::from_millis(config.timeout_ms.into()),
            pool: PerProcess::new(),
        })
    }

    fn name(&self, kind: &str, key: Key) -> String {
        format!("{}{kind}:{}", self.prefix, hex::encode(key))
    }

    /// Runs `call` on a connection. `is_sure` says whether a second try's reply can be believed.
    fn run<T>(
        &self,
        call: impl Fn(&mut Connection) -> RedisResult<T>,
        is_sure: fn(&T) -> bool,
    ) -> Result<T, AuthError> {
        let pool = self.pool.get(Mutex::default);
        if lock(&pool).paused_until.is_some_and(|until| Instant::now() < until) {
            return Err(down());
        }
        let run_on = |mut connection: Connection| {
            let reply = call(&mut connection)?;
            let mut pool = lock(&pool);
            if pool.idle.len() < MAX_IDLE_CONNECTIONS {
                pool.idle.push(connection);
            }
            RedisResult::Ok(reply)
        };
        let idle = lock(&pool).idle.pop();
        let reply = match idle.map(run_on) {
            None => self.connect().and_then(run_on),
            // Servers close idle connections, so a new one is tried.
            Some(Err(cause)) if cause.is_connection_dropped() => {
                self.connect().and_then(run_on).and_then(|reply| Some(reply).filter(is_sure).ok_or(cause))
            }
            Some(reply) => reply,
        };
        reply.map_err(|cause| fail(&pool, &cause))
    }

    fn connect(&self) -> RedisResult<Connection> {
        let connection = self.client.get_connection_with_timeout(self.timeout)?;
        connection.set_read_timeout(Some(self.timeout))?;
        connection.set_write_timeout(Some(self.timeout))?;
        Ok(connection)
    }
}

impl Store for RedisStore {
    fn is_remote(&self) -> bool {
        true
    }

    fn record(&self, credentials: &[SingleUse], windows: &[Window], now_ms: i64) -> Result<Outcome, AuthError> {
        let mut call = self.script.prepare_invoke();
        for window in windows {
            call.key(self.name("rate", window.key)).arg(window.requests).arg(window.length_ms);
        }
        for &SingleUse { key, expires_ms } in credentials {
            call.key(self.name("used", key)).arg(expires_ms.saturating_sub(now_ms).max(0).saturating_add(GRACE_MS));
        }

        // The first try may have run, so a second one's "replayed" proves nothing and is reported as the outage.
        let is_sure = |(verdict, ..): &Reply| verdict != "replayed";
        let (verdict, limit, remaining, left_ms) = self.run(|connection| call.invoke(connection), is_sure)?;
        let usage = Usage { limit, remaining, reset_ms: now_ms.saturating_add(left_ms) };
        match verdict.as_str() {
            "recorded" => Ok(Outcome::Recorded((!windows.is_empty()).then_some(usage))),
            "replayed" => Ok(Outcome::Replayed(limit as usize)),
            "limited" => Ok(Outcome::Limited(usage)),
            _ => Err(down()),
        }
    }

    fn holds(&self, key: Key, _: i64) -> Result<bool, AuthError> {
        self.run(|connection| redis::cmd("EXISTS").arg(self.name("used", key)).query(connection), |_| true)
    }
}

fn fail(pool: &Mutex<Pool>, cause: &RedisError) -> AuthError {
    let mut pool = lock(pool);
    // What broke one connection, such as a restart, has broken the idle ones too.
    pool.idle.clear();
    pool.paused_until = cause.is_timeout().then(|| Instant::now() + PAUSE_AFTER_TIMEOUT);
    if pool.last_warned.is_none_or(|then| then.elapsed() >= WARN_EVERY) {
        pool.last_warned = Some(Instant::now());
        log::warn!("Redis: {cause}");
    }
    down()
}

fn down() -> AuthError {
    AuthError::unavailable("the store of used credentials cannot be reached; try again shortly", 1)
}

/// The Redis client takes no provider, and rustls panics without a default when a program links two.
fn choose_tls_provider() {
    if CryptoProvider::get_default().is_none() {
        // Losing a race to another thread leaves a default in place, which is all that is needed.
        drop(rustls::crypto::aws_lc_rs::default_provider().install_default());
    }
}
