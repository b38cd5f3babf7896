//! Who signed, as their certificate tells it.

use chrono::{DateTime, Utc};

use crate::certificate::Certificate;
use crate::name::printable;
use crate::oid::{self, Oid};
use crate::signer_info::SignerInfo;
use crate::tax_id;

/// Holds personal data: keep it out of logs.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Signer {
    pub name: String,
    pub issuer: String,
    /// The person's tax number (РНОКПП), or the passport number of one who has none.
    pub drfo: Option<String>,
    /// The organisation's registry code.
    pub edrpou: Option<String>,
    /// Whether this is an organisation's seal rather than a person's signature.
    pub is_stamp: bool,
    /// The earliest time-stamp.
    pub timestamp: Option<DateTime<Utc>>,
    /// The time on the signer's own clock, which proves nothing.
    pub claimed_time: Option<DateTime<Utc>>,
    pub valid_from: DateTime<Utc>,
    pub valid_to: DateTime<Utc>,
}

impl Signer {
    pub(crate) fn new(certificate: &Certificate, info: &SignerInfo, timestamp: Option<DateTime<Utc>>) -> Self {
        let number = |stated: &Option<String>, subject_field: Oid, prefix: &str| {
            let mut in_subject = certificate.subject.values(subject_field);
            let prefixed = || in_subject.find_map(|value| Some(value.strip_prefix(prefix)?.to_owned()));
            let number = stated.clone().or_else(prefixed)?;
            Some(printable(&number)).filter(|number| !number.is_empty())
        };
        Self {
            name: certificate.subject.label(),
            issuer: certificate.issuer.label(),
            drfo: number(&certificate.extensions.drfo, oid::SERIAL_NUMBER, "TINUA-"),
            edrpou: number(&certificate.extensions.edrpou, oid::ORGANIZATION_IDENTIFIER, "NTRUA-"),
            is_stamp: certificate.has_purpose(oid::PURPOSE_STAMP),
            timestamp,
            claimed_time: info.claimed_time(),
            valid_from: certificate.valid_from,
            valid_to: certificate.valid_to,
        }
    }

    /// Whether the signer is the party with this tax id. The letters of a passport number are compared transliterated.
    pub fn has_tax_id(&self, tax_id: &str) -> bool {
        self.drfo.as_deref().is_some_and(|drfo| tax_id::matches(drfo, tax_id))
    }
}
