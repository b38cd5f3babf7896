//! All that is said of an operation. The router, the OpenAPI document, the worker, the sandbox and the console read it
//! from here.

use futures::future::BoxFuture;
use http::Method;
use serde_json::Value;

use crate::{
    Lookup,
    base::{
        refusal::{Refusal, general, invalid, require},
        schema::Schema,
        shaped::Request,
    },
    rule_context::{Decision, Preview, RuleContext},
};

pub struct Operation {
    /// `resource.action`. Jobs are stored under it, so it never changes.
    pub kind: &'static str,
    pub summary: &'static str,
    pub method: Method,
    /// A second HTTP method that the route accepts, because clients are known to use it.
    pub other_method: Option<Method>,
    /// Under the patient's path, unless it begins with a slash. `{id}` is the record that the job is about, and `{care_plan_id}` its plan.
    pub path: &'static str,
    /// Where clients know it by several names, they are separated by `|`.
    pub scope: &'static str,
    pub body: Body,
    /// Whether a repeat of a request whose job is still pending gets that job, and not a new one.
    pub joins_repeats: bool,
    /// The jobs that could replace a failed one, or write over what it writes. Retrying it after such a job could
    /// double or undo care.
    pub superseded_by: &'static [Successor],
    /// The message of the 404 for an unknown patient, which specifications word differently.
    pub no_patient: &'static str,
    /// Whether its legal entity's later jobs for the patient wait for it even while it is paused or backs off. A MIS sends
    /// requests that build on such a job without waiting for it, and they would be refused for good if they ran first.
    pub holds_back: bool,
    /// Those that its rules read by name, so that an installation which lacks one is told before a job faults.
    pub dictionaries: fn() -> Vec<&'static str>,
    /// Its rules in the specification's order, and then its changes.
    pub rules: for<'a> fn(&'a mut RuleContext<'_>) -> BoxFuture<'a, Decision>,
    /// What the rules will probably ask for, to be read with the job's first statement. It changes no result.
    pub prefetch: fn(&Preview) -> Vec<Lookup>,
}

/// A job of the named operation, from the same legal entity and for the same patient.
#[derive(Clone, Copy, PartialEq)]
pub enum Successor {
    /// About whichever record: a request that is sent again may have new ids and other content.
    Any(&'static str),
    OnSameRecord(&'static str),
    /// An attempt to take back the record that the failed job makes. It counts only while it is failed itself, so the
    /// two can be retried together.
    Withdrawing(&'static str),
}

#[derive(Clone, Copy)]
pub enum Body {
    /// `signed_data`, with this content inside the signature.
    Signed(Content),
    /// As `Signed`, with a few small unsigned fields beside `signed_data`.
    PartlySigned {
        signed: Content,
        unsigned: Content,
    },
    /// A plain JSON object.
    Plain(Content),
    Ignored,
}

/// The JSON that a request carries.
#[derive(Clone, Copy)]
pub struct Content {
    pub name: &'static str,
    /// Notes for the OpenAPI document, on what the schema cannot express.
    pub description: &'static str,
    pub schema: fn() -> &'static Schema,
}

impl Content {
    pub const fn of<T: Request>(description: &'static str) -> Self {
        Self { name: T::NAME, description, schema: T::cached_schema }
    }

    /// The fields of `body` that this unsigned content names, if it has any.
    pub fn found_in(&self, body: &Value) -> Result<Option<Value>, Refusal> {
        /// Kept small, because a worker loads these fields with its claim, whatever the job's size.
        const MOST_BYTES: usize = 4096;
        let schema = (self.schema)();
        schema.check(body)?;
        let fields = schema.named_part(body);
        for (name, field) in &fields {
            require(field.to_string().len() <= MOST_BYTES, || {
                invalid(format!("$.{name}"), general!("{name} is longer than {MOST_BYTES} bytes"))
            })?;
        }
        Ok((!fields.is_empty()).then(|| fields.into()))
    }
}

impl Operation {
    /// The party checks come before every operation's own rules.
    pub async fn decide(&self, context: &mut RuleContext<'_>) -> Decision {
        context.facts.check_party()?;
        (self.rules)(context).await
    }

    /// Otherwise its patient is that of the service request in its path.
    pub fn names_its_patient(&self) -> bool {
        !self.path.starts_with('/')
    }

    pub fn names_a_plan(&self) -> bool {
        self.path.contains("{care_plan_id}")
    }

    pub fn is_signed(&self) -> bool {
        matches!(self.body, Body::Signed(_) | Body::PartlySigned { .. })
    }

    pub fn content(&self) -> Option<Content> {
        match self.body {
            Body::Signed(content) | Body::PartlySigned { signed: content, .. } | Body::Plain(content) => Some(content),
            Body::Ignored => None,
        }
    }

    pub fn unsigned_part(&self) -> Option<Content> {
        if let Body::PartlySigned { unsigned, .. } = self.body { Some(unsigned) } else { None }
    }
}
