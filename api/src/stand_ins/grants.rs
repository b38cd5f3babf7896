//! What users have allowed a MIS. It is kept in memory, so after a restart they sign in again.

use std::time::Duration;

use medevents_demo::world::{Member, STAFF};
use medevents_medical::base::{
    keys::random_secret,
    refusal::{Refusal, invalid, require},
};
use moka::sync::Cache;
use url::Url;
use uuid::Uuid;

use super::roles;

pub const CODE_LIFETIME: Duration = Duration::from_secs(600);
pub const TOKEN_LIFETIME: Duration = Duration::from_secs(3600);
const REFRESH_LIFETIME: Duration = Duration::from_secs(7 * 24 * 3600);

#[derive(Clone)]
pub struct Grant {
    pub member: &'static Member,
    /// As it was given, since the MIS must repeat it.
    pub redirect_uri: String,
    /// `None` if the MIS names its scopes only when it exchanges the code.
    pub scopes: Option<Vec<String>>,
}

pub struct Grants {
    /// By the token of `/auth/login`.
    pub logins: Cache<String, &'static Member>,
    pub by_code: Cache<String, Grant>,
    pub by_refresh_token: Cache<String, Grant>,
    /// By access token.
    pub refresh_tokens: Cache<String, String>,
}

impl Default for Grants {
    fn default() -> Self {
        Self {
            logins: lasting(TOKEN_LIFETIME),
            by_code: lasting(CODE_LIFETIME),
            by_refresh_token: lasting(REFRESH_LIFETIME),
            refresh_tokens: lasting(TOKEN_LIFETIME),
        }
    }
}

fn lasting<T: Clone + Send + Sync + 'static>(lifetime: Duration) -> Cache<String, T> {
    Cache::builder().time_to_live(lifetime).build()
}

impl Grants {
    /// A new code, and the address at which the MIS receives it.
    pub fn issue_code(
        &self,
        member: &'static Member,
        redirect_uri: &str,
        scope: Option<&str>,
    ) -> Result<(String, Url), Refusal> {
        let (code, mut address) = (random_secret(), address(redirect_uri)?);
        let grant = Grant { member, redirect_uri: redirect_uri.to_owned(), scopes: None };
        let scopes = scope.map(|scope| grant.allowed(Some(scope))).transpose()?;
        self.by_code.insert(code.clone(), Grant { scopes, ..grant });
        address.query_pairs_mut().append_pair("code", &code);
        Ok((code, address))
    }
}

impl Grant {
    /// Those of the `asked` scopes that the role may have, and that the user has granted.
    pub fn allowed(&self, asked: Option<&str>) -> Result<Vec<String>, Refusal> {
        let asked = asked.map(|scope| Vec::from_iter(scope.split_whitespace().map(str::to_owned)));
        let mut scopes = asked.or_else(|| self.scopes.clone()).unwrap_or_default();
        scopes.retain(|it| {
            roles::may_have(self.member, it) && self.scopes.as_ref().is_none_or(|granted| granted.contains(it))
        });
        require(!scopes.is_empty(), || invalid("scope", "no scope was asked for that this user may be given"))?;
        Ok(scopes)
    }
}

/// A client id is the id of a legal entity.
pub fn staff_of(client_id: &str) -> Result<Vec<&'static Member>, Refusal> {
    let legal_entity = client_id.trim().parse::<Uuid>().ok();
    let staff = Vec::from_iter(STAFF.iter().filter(|member| Some(member.legal_entity) == legal_entity));
    require(!staff.is_empty(), || invalid("client_id", "expected the id of one of the sandbox's legal entities"))?;
    Ok(staff)
}

pub fn address(redirect_uri: &str) -> Result<Url, Refusal> {
    let address = Url::parse(redirect_uri).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
    address.ok_or_else(|| invalid("redirect_uri", "expected an http or https address"))
}
