//! All that is said of an operation apart from its rules. The router, the OpenAPI document, the worker, the sandbox
//! and the console read it from here.

use http::Method;

use super::{Facts, registry::PartyChecks};
use crate::{base::shaped::Request, refusal::Check, schema::Schema};

pub struct Declaration {
    /// `resource.action`. Jobs are stored under it, so it never changes.
    pub kind: &'static str,
    pub summary: &'static str,
    pub method: Method,
    /// Under the patient's path. `{id}` is the record that the job is about.
    pub path: &'static str,
    pub scope: &'static str,
    /// They run before the 202, and again with the job.
    pub party_checks: PartyChecks,
    pub body: Body,
    /// The message of the 404 for an unknown patient, which specifications word differently.
    pub no_patient: &'static str,
}

#[derive(Clone, Copy)]
pub enum Body {
    /// `signed_data`, with this content inside the signature.
    Signed(Content),
    /// A plain JSON object. Each makes a job of its own, even if it repeats a pending one.
    Plain(Content),
    Ignored,
}

/// The JSON that a request carries.
#[derive(Clone, Copy)]
pub struct Content {
    pub name: &'static str,
    /// What the schema cannot say.
    pub description: &'static str,
    pub schema: fn() -> &'static Schema,
}

impl Content {
    pub const fn of<T: Request>(description: &'static str) -> Self {
        Self { name: T::NAME, description, schema: T::cached_schema }
    }
}

impl Declaration {
    pub fn check_party(&self, facts: Facts) -> Check {
        self.party_checks.run(facts.actor.party.as_ref(), facts.settings, facts.now.0.date_naive())
    }

    pub fn is_signed(&self) -> bool {
        matches!(self.body, Body::Signed(_))
    }

    pub fn content(&self) -> Option<Content> {
        match self.body {
            Body::Signed(content) | Body::Plain(content) => Some(content),
            Body::Ignored => None,
        }
    }
}
