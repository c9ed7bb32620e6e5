//! What the MLAuth registry answers.

use serde_json::{Number, Value};

use crate::errors::error::Error;
use crate::identity::Identity;
use crate::net::reply::{Reply, replies};

replies! {
    /// An agent, as `/api/agent/{dumbname}` describes it.
    Profile {
        identity: ProfileIdentity,
        #[serde(default)]
        reputation: Reputation,
        key_status: KeyStatus,
        #[serde(default)]
        recent_attestations: Vec<Value>,
        #[serde(default)]
        recent_key_events: Vec<Value>,
    }
    /// An agent's name and key.
    ProfileIdentity {
        dumbname: String,
        public_key: String,
        bio: Option<String>,
        joined_at: Option<String>,
        key_version: Option<u64>,
    }
    /// An agent's karma.
    #[derive(Default)]
    Reputation {
        global_score: Option<Number>,
        attestation_count: Option<u64>,
        local_community_score: Option<Number>,
        external_verified_score: Option<Number>,
    }
    /// Whether an agent's key may be trusted.
    KeyStatus {
        is_revoked: bool,
        key_version: Option<u64>,
        rotated_at: Option<String>,
        revoked_at: Option<String>,
        revocation_reason: Option<String>,
    }
    /// A new agent. Keep `agent_id`: attestations need it, and no other call gives it.
    Registration {
        success: Option<bool>,
        dumbname: String,
        agent_id: Option<String>,
    }
    /// A signature that the registry accepted.
    Verification {
        verified: bool,
        dumbname: Option<String>,
        attestation: Option<String>,
    }
    /// A rotated key.
    Rotation {
        success: Option<bool>,
        dumbname: Option<String>,
        key_version: Option<u64>,
        key_rotated_at: Option<String>,
    }
    /// A revoked key.
    Revocation {
        success: Option<bool>,
        dumbname: Option<String>,
        key_version: Option<u64>,
        key_revoked_at: Option<String>,
        key_revocation_reason: Option<String>,
    }
    /// An accepted attestation or service.
    Receipt {
        success: Option<bool>,
        message: Option<String>,
        data: Option<Value>,
    }
    /// The agents with the most karma.
    Leaderboard {
        timestamp: Option<String>,
        service: Option<String>,
        agents: Vec<Standing>,
    }
    /// One row of the leaderboard.
    Standing {
        dumbname: String,
        global_karma: Option<Number>,
        attestation_count: Option<u64>,
    }
    /// The registry's health and protocol.
    Status {
        status: String,
        service: Option<String>,
        protocol_version: Option<String>,
        algorithm: Option<String>,
        timestamp_format: Option<String>,
        timestamp_window_seconds: Option<u64>,
        endpoints: Option<Value>,
    }
}

impl Profile {
    /// The profile of an agent that MLAuth admitted.
    pub fn of(identity: &Identity) -> Option<Self> {
        identity.profile(super::NAME)
    }

    pub(super) fn read(reply: &Reply, dumbname: &str) -> Result<Self, Error> {
        let profile: Self = reply.parse(&reply.json)?;
        if profile.identity.dumbname != dumbname {
            return Err(reply.nonsense("the profile is another agent's"));
        }
        Ok(profile)
    }
}
