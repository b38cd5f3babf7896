//! Makes an authority's revocation lists and OCSP responses, for tests to serve on loopback.

use chrono::{DateTime, TimeDelta, Utc};
use ua_cryptography_der::{encode, explicit, octet_string, sequence};

use super::credential::Credential;
use super::der::{self, critical_extension, extension, object};
use super::{Authority, Holder, Key, SandboxError, Status};
use crate::asn1::tag;
use crate::oid;
use crate::revocation::certificate_id;

const REASON_KEY_COMPROMISE: u8 = 1;

/// When an answer was given, and when it expires.
#[derive(Debug, Clone, Copy)]
pub struct Period {
    pub this_update: DateTime<Utc>,
    pub next_update: DateTime<Utc>,
}

impl Period {
    pub fn hour_from(this_update: DateTime<Utc>) -> Self {
        Self { this_update, next_update: this_update + TimeDelta::hours(1) }
    }
}

#[derive(Debug, Clone)]
pub struct RevocationList<'a> {
    pub period: Period,
    /// [`Status::Good`] lifts a suspension.
    pub entries: &'a [(&'a Key, Status)],
    pub number: u64,
    /// Makes this a delta on the full list of that number.
    pub base: Option<u64>,
    /// Where a full list's delta is published.
    pub delta_url: Option<String>,
}

impl<'a> RevocationList<'a> {
    /// A full list with no delta.
    pub fn full(period: Period, entries: &'a [(&'a Key, Status)]) -> Self {
        Self { period, entries, number: 1, base: None, delta_url: None }
    }
}

impl Authority {
    /// Signs a CRL, in DER.
    pub fn crl(&self, list: &RevocationList) -> Result<Vec<u8>, SandboxError> {
        let entries = list.entries.iter().map(|(key, status)| {
            let (since, reason) =
                withdrawal(*status).unwrap_or((list.period.this_update, reason(Status::REASON_LIFTED)));
            let extensions = sequence([extension(oid::CRL_REASON, &reason)]);
            sequence([&key.holder.certificate.serial_der, &der::time(since), &extensions])
        });
        let extensions = [
            Some(extension(oid::CRL_NUMBER, &der::number(list.number))),
            list.base.map(|base| critical_extension(oid::DELTA_CRL_INDICATOR, &der::number(base))),
            list.delta_url.as_ref().map(|url| extension(oid::FRESHEST_CRL, &der::distribution_points(url))),
        ];
        let body = sequence([
            der::number(1),
            self.root.secret.algorithm(),
            self.root.certificate.subject.der.clone(),
            der::time(list.period.this_update),
            der::time(list.period.next_update),
            if list.entries.is_empty() { Vec::new() } else { sequence(entries) },
            explicit(0, &sequence(extensions.into_iter().flatten())),
        ]);
        self.root.secret.seal(body, Vec::new())
    }

    /// Signs an OCSP response about `key`, in DER, through a responder certified for the purpose.
    pub fn ocsp_response(&self, key: &Key, status: Status, period: Period) -> Result<Vec<u8>, SandboxError> {
        let (suite, purpose) = (self.root.secret.suite, Some(oid::PURPOSE_OCSP_SIGNING));
        let responder = Credential::issue(suite, &Holder::named("OCSP"), purpose, Some(&self.root))?;
        let status = match withdrawal(status) {
            Some((since, reason)) => explicit(1, &[der::generalized_time(since), explicit(0, &reason)].concat()),
            None => encode(tag::context_primitive(0), &[]),
        };
        let single = sequence([
            certificate_id(&key.holder.certificate, &self.root.certificate).map_err(|_| SandboxError::Certificate)?,
            status,
            der::generalized_time(period.this_update),
            explicit(0, &der::generalized_time(period.next_update)),
        ]);
        let body = sequence([
            explicit(1, &responder.certificate.subject.der),
            der::generalized_time(period.this_update),
            sequence([single]),
        ]);
        let basic = responder.secret.seal(body, explicit(0, &sequence([&responder.certificate.der])))?;
        let typed = sequence([object(oid::OCSP_BASIC), octet_string(&basic)]);
        Ok(sequence([encode(tag::ENUMERATED, &[0]), explicit(0, &typed)]))
    }
}

fn withdrawal(status: Status) -> Option<(DateTime<Utc>, Vec<u8>)> {
    match status {
        Status::Good => None,
        Status::Revoked(since) => Some((since, reason(REASON_KEY_COMPROMISE))),
        Status::Suspended(since) => Some((since, reason(Status::REASON_HOLD))),
    }
}

fn reason(code: u8) -> Vec<u8> {
    encode(tag::ENUMERATED, &[code])
}
