//! What an operation's rules are given, and what they answer.

use anyhow::{Context, Result, anyhow};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    Changes, Facts, Reader,
    base::{
        json::strict,
        keys::Keys,
        refusal::{Check, Failure, Refusal, Wording, invalid, require},
        shaped::{Request, Shaped},
    },
    records::{Key, kind},
    registry::{Catalog, Party},
};

/// A job as its rules see it. The rules may run more than once for a job, so they must have no side effects.
pub struct RuleContext<'a> {
    pub facts: Facts<'a>,
    pub reader: Reader<'a>,
    /// The id of the record that the job is about, from the URL. An operation that learns the id from the content sets
    /// it here, so that even a refused job can be found by its record.
    pub record_id: Option<Uuid>,
    /// The care plan that the URL names, if it names one besides that record.
    pub plan_id: Option<Uuid>,
    pub input: &'a Input,
}

/// What is known of a job before anything is read. Nothing in it has been checked, and the catalog may be out of date.
pub struct Preview<'a> {
    pub input: &'a Input,
    pub catalog: &'a Catalog,
    pub keys: &'a Keys,
}

/// A job's payload, after its signature has been checked. The rules decide at which point to refuse a bad signature.
pub enum Input {
    Plain(Vec<u8>),
    Signed(Signed),
    BadSignature(Wording),
    /// No source would say whether the certificate is revoked.
    UndecidedSignature(String),
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NoRevocationSource(String);

pub struct Signed {
    pub content: Value,
    /// The request's other fields, sent beside `signed_data` and not covered by the signature, as a JSON object.
    pub unsigned: Value,
    /// Whether a tax id is the signer's.
    pub is_signer: Box<dyn Fn(&str) -> bool + Send + Sync>,
}

pub type Decision = Result<(Changes, Outcome), Failure>;

/// What the MIS finds at the job's URL.
pub enum Outcome {
    Links(Vec<Value>),
    Data(Value),
    /// The one refusal that changes something: a wrong code is counted.
    Refused(Refusal),
}

impl Outcome {
    pub(crate) fn link_to(patient: Uuid, (kind, id): Key) -> Self {
        Self::Links(vec![link(patient, kind.name, (kind, id))])
    }
}

pub(crate) fn link(patient: Uuid, entity: &str, (kind, id): Key) -> Value {
    json!({"entity": entity, "href": format!("/api/patients/{patient}/{}/{id}", kind.plural)})
}

impl<'a> RuleContext<'a> {
    pub fn target(&self) -> Result<Uuid> {
        self.record_id.context("the job names no record")
    }

    pub fn plan(&self) -> Result<Key> {
        Ok((kind::CARE_PLAN, self.plan_id.context("the job names no care plan")?))
    }

    pub fn link(&self, record: Key) -> Outcome {
        Outcome::link_to(self.facts.patient.key.id, record)
    }

    /// The body of an operation that is not signed.
    pub fn request<T: Request>(&self) -> Result<T, Failure> {
        T::checked(&self.body()?)
    }

    /// The body of an operation that is not signed, parsed but not yet checked.
    pub fn body(&self) -> Result<Value> {
        let Input::Plain(body) = self.input else { return Err(anyhow!("the operation is declared as signed")) };
        Ok(strict::parse(body)?)
    }

    /// The signed content. A bad signature is refused with `status`, which differs between operations' specifications.
    pub fn signed(&self, status: u16) -> Result<&'a Signed, Failure> {
        match self.input {
            Input::Signed(signed) => Ok(signed),
            Input::BadSignature(reason) => {
                Err(signature_refusal(status, "Invalid signed content").because(reason.clone()).into())
            }
            Input::UndecidedSignature(fault) => Err(NoRevocationSource(fault.clone()).into()),
            Input::Plain(_) => Err(anyhow!("the operation is not declared as signed").into()),
        }
    }
}

impl Preview<'_> {
    /// `None` if the content is not of that shape.
    pub fn request<T: Shaped>(&self) -> Option<T> {
        match self.input {
            Input::Plain(body) => T::read(&strict::parse(body).ok()?),
            Input::Signed(signed) => T::read(&signed.content),
            Input::BadSignature(_) | Input::UndecidedSignature(_) => None,
        }
    }
}

impl Signed {
    pub fn is_by<'a>(&self, any_of: impl IntoIterator<Item = &'a Party>, status: u16) -> Check {
        require(any_of.into_iter().any(|party| (self.is_signer)(&party.tax_id)), || {
            signature_refusal(status, "Does not match the signer drfo")
        })
    }

    /// As [`Self::is_by`], in the words of care plans and activities.
    pub fn is_by_requester(&self, party: Option<&Party>) -> Check {
        self.is_by(party, 409).map_err(|_| Refusal::new(409, "Signer DRFO doesn't match with requester tax_id"))
    }
}

fn signature_refusal(status: u16, message: &'static str) -> Refusal {
    if status == 422 { invalid("$.signed_data", message) } else { Refusal::new(status, message) }
}
