//! Moltbook.

use std::sync::Arc;

use doorward::moltbook::{Bot, Profile};
use serde_json::json;

use crate::convert::{HttpConfig, Quota, Secret, record, records, settings, waits};
use crate::error::Outcome;
use crate::verifier::Identity;

records! {
    MoltbookProfile {
        id: String,
        name: Option<String>,
        description: Option<String>,
        karma: Option<i64>,
        avatar_url: Option<String>,
        is_claimed: bool,
        created_at: Option<String>,
        follower_count: Option<i64>,
        following_count: Option<i64>,
        stats: Option<MoltbookStats>,
        owner: Option<MoltbookOwner>,
    }
    MoltbookStats {
        posts: Option<i64>,
        comments: Option<i64>,
    }
    MoltbookOwner {
        x_handle: Option<String>,
        x_name: Option<String>,
        x_avatar: Option<String>,
        x_verified: Option<bool>,
        x_follower_count: Option<i64>,
    }
    MoltbookIdentityToken {
        identity_token: Arc<Secret>,
        expires_in: Option<i64>,
        expires_at: Option<String>,
        audience: Option<String>,
    }
}

/// A bot that holds an identity token for one audience, and renews it before it expires.
#[derive(uniffi::Object)]
pub(crate) struct MoltbookBot(pub(crate) Bot);
waits!(MoltbookBot, Bot);

#[uniffi::export]
impl MoltbookBot {
    /// Without an audience, the service that is called can pass as this bot.
    #[uniffi::constructor(default(api_key = None, audience = None, base_url = None, http = None))]
    fn new(
        api_key: Option<String>,
        audience: Option<String>,
        base_url: Option<String>,
        http: Option<HttpConfig>,
    ) -> Outcome<Self> {
        Ok(Self(Bot::new(&settings(
            json!({ "api_key": api_key, "audience": audience, "base_url": base_url, "http": http }),
        )?)?))
    }

    /// The token in hand, or a new one if that is near its end.
    async fn identity_token(&self) -> Outcome<MoltbookIdentityToken> {
        self.run(Bot::identity_token).await
    }

    /// The rate limit that Moltbook last reported.
    fn quota(&self) -> Outcome<Option<Quota>> {
        record(self.0.quota())
    }
}

/// The profile of a bot that Moltbook admitted.
#[uniffi::export]
fn moltbook_profile(identity: &Identity) -> Outcome<Option<MoltbookProfile>> {
    record(Profile::of(&identity.0))
}
