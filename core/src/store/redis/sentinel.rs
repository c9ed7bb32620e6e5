//! Asking the sentinels which server is the primary.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use redis::sentinel::{SentinelClient, SentinelClientBuilder, SentinelServerType};
use redis::{Client, ConnectionAddr, ConnectionInfo, RedisResult, TlsCertificates, TlsMode};

use crate::errors::error::Error;
use crate::host::process::PerProcess;
use crate::store::SentinelConfig;

/// Of one sentinel. A hung one holds this many threads, and is then passed over until it lets one go.
const MAX_QUESTIONS: usize = 4;

pub(super) struct Sentinels {
    config: SentinelConfig,
    certificates: Option<TlsCertificates>,
    /// Each with the number of questions that it has yet to answer.
    sentinels: Vec<(ConnectionInfo, PerProcess<AtomicUsize>)>,
}

impl Sentinels {
    pub(super) fn new(
        config: &SentinelConfig,
        clients: &[Client],
        certificates: Option<&TlsCertificates>,
    ) -> Result<Self, Error> {
        if clients.is_empty() || config.name.is_empty() {
            return Err(Error::config("sentinel: it needs a name and at least one URL"));
        }
        let sentinels = clients.iter().map(|client| (client.get_connection_info().clone(), PerProcess::new()));
        Ok(Self { config: config.clone(), certificates: certificates.cloned(), sentinels: sentinels.collect() })
    }

    /// The first answer counts. The library's lookup has no timeout, so each sentinel is asked on a thread of its own.
    pub(super) fn primary(&self, timeout: Duration) -> RedisResult<Client> {
        let (answer, answers) = mpsc::channel();
        for (sentinel, questions) in &self.sentinels {
            let (mut client, answer) = (self.client(sentinel)?, answer.clone());
            let questions = questions.get(AtomicUsize::default);
            if questions.fetch_update(Relaxed, Relaxed, |open| (open < MAX_QUESTIONS).then_some(open + 1)).is_ok() {
                let question = Question(questions);
                std::thread::Builder::new().name("doorward".into()).spawn(move || {
                    drop(answer.send(client.get_client()));
                    drop(question);
                })?;
            }
        }
        drop(answer);
        let mut outcome = Err(io::Error::new(io::ErrorKind::TimedOut, "no sentinel answered").into());
        while outcome.is_err()
            && let Ok(answer) = answers.recv_timeout(timeout)
        {
            outcome = answer;
        }
        outcome
    }

    fn client(&self, sentinel: &ConnectionInfo) -> RedisResult<SentinelClient> {
        let (address, own, config) = (sentinel.addr().clone(), sentinel.redis_settings(), &self.config);
        let is_tls = matches!(address, ConnectionAddr::TcpTls { .. });
        let mut builder = SentinelClientBuilder::new([address], &config.name, SentinelServerType::Master)?
            .set_client_to_redis_db(config.db.into());
        builder = own.username().into_iter().fold(builder, |it, name| it.set_client_to_sentinel_username(name));
        builder = own.password().into_iter().fold(builder, |it, word| it.set_client_to_sentinel_password(word));
        builder = config.username.iter().fold(builder, |it, name| it.set_client_to_redis_username(name));
        builder = config.password.iter().fold(builder, |it, word| it.set_client_to_redis_password(word.expose()));
        if is_tls {
            builder =
                builder.set_client_to_sentinel_tls_mode(TlsMode::Secure).set_client_to_redis_tls_mode(TlsMode::Secure);
        }
        if let Some(certificates) = &self.certificates {
            builder = builder
                .set_client_to_sentinel_certificates(certificates.clone())
                .set_client_to_redis_certificates(certificates.clone());
        }
        builder.build()
    }
}

/// Counts as open until it is dropped.
struct Question(Arc<AtomicUsize>);

impl Drop for Question {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}
