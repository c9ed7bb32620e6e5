//! Which section of the configuration turns on which scheme.

use std::sync::Arc;

use crate::config::Config;
use crate::errors::error::Error;
use crate::jose::key_source::KeySources;
use crate::net::service::Http;
use crate::schemes::Scheme;
use crate::schemes::agent_id::verify::AgentId;
use crate::schemes::api_key::verify::ApiKeys;
use crate::schemes::auth_md::verify::AuthMd;
use crate::schemes::introspection::routing::Others;
use crate::schemes::introspection::verify::Introspection;
use crate::schemes::jwt::verify::Jwt;
use crate::schemes::mlauth::verify::Mlauth;
use crate::schemes::moltbook::verify::Moltbook;
use crate::schemes::poppy::verify::{Poppy, Surroundings};
use crate::schemes::web_bot_auth::verify::WebBotAuth;

/// The schemes that the configuration turns on.
pub(super) fn configured(config: &Config, http: &Http) -> Result<Vec<Arc<dyn Scheme>>, Error> {
    fn on<C, S: Scheme + 'static>(
        section: &str,
        config: Option<C>,
        make: impl FnOnce(C) -> Result<S, Error>,
    ) -> Option<Result<Arc<dyn Scheme>, Error>> {
        Some(make(config?).map(|scheme| Arc::new(scheme) as _).map_err(|error| error.into_config().within(section)))
    }
    fn any<C>(entries: &[C]) -> Option<&[C]> {
        (!entries.is_empty()).then_some(entries)
    }
    let keys = KeySources::new(&config.key_sets, http).map_err(|error| error.within("key_sets"))?;
    let schemes = [
        on("mlauth", config.mlauth.as_ref(), |section| Mlauth::new(section, http)),
        on("agent_id", config.agent_id.as_ref(), |section| AgentId::new(section, &keys)),
        on("jwt", any(&config.jwt), |entries| Jwt::new(entries, &keys)),
        on("introspection", any(&config.introspection), |entries| {
            Introspection::new(entries, other_tokens(config), http)
        }),
        on("moltbook", config.moltbook.as_ref(), |section| Moltbook::new(section, http)),
        on("auth_md", config.auth_md.as_ref(), |section| AuthMd::new(section, http)),
        on("api_keys", config.api_keys.as_ref(), ApiKeys::new),
        on("web_bot_auth", any(&config.web_bot_auth), |entries| WebBotAuth::new(entries, &keys)),
    ];
    let mut schemes = schemes.into_iter().flatten().collect::<Result<Vec<_>, _>>()?;
    // It has its access tokens checked by the others.
    let (service_name, public_url) = (config.service_name.as_deref(), config.public_url.as_deref());
    let around = Surroundings { service_name, public_url, http: http.config(), keys: &keys, other_schemes: &schemes };
    let poppy = on("poppy", config.poppy.as_ref(), |section| Poppy::new(section, &around)).transpose()?;
    schemes.extend(poppy);
    Ok(schemes)
}

fn other_tokens(config: &Config) -> Others {
    Others {
        jwt_issuers: config.jwt.iter().map(|entry| entry.issuer.clone()).collect(),
        auth_md_prefix: config.auth_md.as_ref().map(|section| section.prefix.clone().unwrap_or_default()),
    }
}
