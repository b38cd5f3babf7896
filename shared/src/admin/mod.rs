//! What admins see and do. The console, the admin API and the commands all go through [`Admin`]. What it does
//! with jobs and deliveries is in [`crate::jobs::admin`].

mod access;
mod accounts;
pub(crate) mod audit;
mod importing;
mod rotation;
pub mod wording;

use std::sync::Arc;

use medevents_medical::base::refusal::{Check, Refusal, Wording, forbidden, general, require};
use serde::Serialize;

use crate::{
    services::Services,
    store::dictionaries::{self, Unimported},
};

pub use access::{AccessTrail, TrailEntry};
pub use accounts::{Account, Role, SESSION_HOURS};
pub use audit::{AuditEntry, Reason};

/// Someone who has proved to be an admin.
pub struct Admin {
    pub name: String,
    pub role: Role,
    /// The operations of this release.
    pub kinds: Vec<&'static str>,
    pub(crate) services: Arc<Services>,
}

impl Admin {
    /// A command-line user. They are an operator, since whoever has the database's URL and `SECRET_KEY` can do
    /// anything.
    pub fn at_shell(services: Arc<Services>, kinds: Vec<&'static str>, user: &str) -> Self {
        Self { name: format!("shell:{user}"), role: Role::Operator, kinds, services }
    }

    pub fn may(&self, needed: Role) -> bool {
        self.role >= needed
    }

    pub fn require(&self, needed: Role) -> Check {
        require(self.may(needed), || {
            forbidden(general!("This needs the {} role, and yours is {}", needed.name(), self.role.name()))
        })
    }

    pub async fn unimported_dictionaries(&self) -> anyhow::Result<Unimported> {
        dictionaries::unimported(self.db()).await
    }

    pub(crate) fn db(&self) -> &crate::db::Pool {
        &self.services.db
    }
}

/// Newest first. `next` is the `before` of the following page.
#[derive(Serialize)]
pub struct Page<Item, Cursor> {
    pub data: Vec<Item>,
    pub next: Option<Cursor>,
}

#[derive(Clone, Copy)]
pub struct PageSize(pub(crate) u16);

impl PageSize {
    pub const USUAL: Self = Self(50);
    const LARGEST: u16 = 1000;

    pub fn parse(text: &str) -> Result<Self, Refusal> {
        let size = text.parse().ok().filter(|size| (1..=Self::LARGEST).contains(size));
        size.map(Self).ok_or_else(|| unusable(format!("limit must be a whole number from 1 to {}", Self::LARGEST)))
    }

    /// The extra row tells whether another page follows.
    pub(crate) fn rows_to_fetch(self) -> i64 {
        i64::from(self.0) + 1
    }

    pub(crate) fn page<Item, Cursor>(
        self,
        mut data: Vec<Item>,
        cursor: impl Fn(&Item) -> Cursor,
    ) -> Page<Item, Cursor> {
        let has_more = data.len() > self.0.into();
        data.truncate(self.0.into());
        Page { next: data.last().filter(|_| has_more).map(cursor), data }
    }
}

pub fn unusable(message: impl Into<String>) -> Refusal {
    Refusal::new(422, Wording::without_values(message.into()))
}

pub(crate) fn one_of<'a>(name: &str, given: &str, allowed: &[&'a str]) -> Result<&'a str, Refusal> {
    let found = allowed.iter().find(|value| value.eq_ignore_ascii_case(given.trim()));
    found.copied().ok_or_else(|| unusable(format!("{name} must be one of {}", allowed.join(", "))))
}
