//! What Moltbook answers.

use serde::{Deserialize, Deserializer};

use crate::identity::Identity;
use crate::net::reply::replies;
use crate::secret::Secret;

replies! {
    /// A bot.
    Profile {
        id: String,
        name: Option<String>,
        description: Option<String>,
        #[serde(default, deserialize_with = "rounded_down")]
        karma: Option<i64>,
        avatar_url: Option<String>,
        #[serde(default)]
        is_claimed: bool,
        created_at: Option<String>,
        follower_count: Option<i64>,
        following_count: Option<i64>,
        stats: Option<Stats>,
        owner: Option<Owner>,
    }
    /// What a bot has written.
    Stats {
        posts: Option<i64>,
        comments: Option<i64>,
    }
    /// The person who claimed a bot, by their account on X.
    Owner {
        x_handle: Option<String>,
        x_name: Option<String>,
        x_avatar: Option<String>,
        x_verified: Option<bool>,
        x_follower_count: Option<i64>,
    }
    /// A token for a bot to show to one service.
    IdentityToken {
        identity_token: Secret,
        expires_in: Option<u32>,
        expires_at: Option<String>,
        audience: Option<String>,
    }
}

impl Profile {
    /// The profile of a bot that Moltbook admitted.
    pub fn of(identity: &Identity) -> Option<Self> {
        identity.profile(super::NAME)
    }
}

/// The exact karma is in the identity's reputation and claims.
fn rounded_down<'de, D: Deserializer<'de>>(karma: D) -> Result<Option<i64>, D::Error> {
    Ok(Option::<f64>::deserialize(karma)?.map(|karma| karma.floor() as i64))
}
