//! Full and delta certificate revocation lists (RFC 5280, section 5).

use std::collections::HashMap;

use chrono::{DateTime, TimeDelta, Utc};
use num_bigint::BigUint;

use super::cache::Expiring;
use super::{Status, Trouble, not_from_the_future};
use crate::asn1::{Extension, Node, Reader, tag};
use crate::certificate::{Certificate, distribution_urls, point_urls, usage};
use crate::crypto::SignedObject;
use crate::oid;
use crate::trust::Issued;

/// How long a list that promises no next update is believed.
const DEFAULT_LIFETIME: TimeDelta = TimeDelta::hours(1);

#[derive(Default)]
pub struct Crl {
    issued_at: DateTime<Utc>,
    expires_at: DateTime<Utc>,
    number: Option<BigUint>,
    /// Marks a delta: the number of the oldest full list that it completes.
    base: Option<BigUint>,
    /// Unless this is empty, the list covers only the certificates that name one of these addresses.
    scope_urls: Vec<String>,
    pub delta_urls: Vec<String>,
    entries: HashMap<Box<[u8]>, Status>,
}

impl Crl {
    /// Reads a list that the certificate's issuer signed, with this or another trusted key.
    pub fn read(der: &[u8], issued: &Issued) -> Result<Self, Trouble> {
        let signed = SignedObject::parse(der)?;
        let mut fields = signed.body.children();
        let _version = fields.optional(tag::INTEGER)?;
        let _algorithm = fields.required(tag::SEQUENCE)?;
        let issuer = fields.any()?.encoded();
        let mut keys = issued.trust.authorities_named(issuer).filter(|key| key.allows(usage::SIGN_LISTS));
        if !issued.issuer.subject.matches(issuer) || !keys.any(|key| key.has_signed(&signed)) {
            return Err("the list is not signed by the certificate's issuer".into());
        }

        let issued_at = fields.any()?.time()?;
        not_from_the_future(issued_at)?;
        let next_update = fields.optional(tag::UTC_TIME)?.or(fields.optional(tag::GENERALIZED_TIME)?);
        let expires_at = next_update.map_or(Ok(issued_at + DEFAULT_LIFETIME), Node::time)?;
        let mut list = Self { issued_at, expires_at, ..Self::default() };
        for entry in fields.optional_list(tag::SEQUENCE)? {
            list.add_entry(entry?.sequence()?)?;
        }
        for extension in fields.optional_explicit_list(0)? {
            list.add_extension(&Extension::parse(extension?)?)?;
        }
        fields.end()?;
        Ok(list)
    }

    pub fn builds_on(&self, full: &Self) -> bool {
        self.base <= full.number
    }

    /// What this full list says of a certificate, as amended by `delta`.
    pub fn status(&self, certificate: &Certificate, delta: Option<&Self>) -> Result<Status, Trouble> {
        if self.base.is_some() {
            return Err("a delta list was served in place of the full one".into());
        }
        let listed = self.entry(certificate)?.unwrap_or(Status::Good);
        let Some(delta) = delta else {
            return Ok(listed);
        };
        if !delta.builds_on(self) {
            return Err("the delta list needs a newer full list than the one served".into());
        }
        Ok(match (listed, delta.entry(certificate)?) {
            (Status::Revoked(_), _) | (_, None) => listed,
            (_, Some(revoked @ Status::Revoked(_))) => revoked,
            // A suspension can be imposed and lifted, so the later list decides.
            (_, Some(amended)) if delta.issued_at >= self.issued_at => amended,
            _ => listed,
        })
    }

    fn entry(&self, certificate: &Certificate) -> Result<Option<Status>, Trouble> {
        let sources = &certificate.extensions;
        let mut named = sources.crl_urls.iter().chain(&sources.delta_crl_urls);
        if !self.scope_urls.is_empty() && !named.any(|url| self.scope_urls.contains(url)) {
            return Err("the list covers other certificates of this issuer".into());
        }
        Ok(self.entries.get(&certificate.serial[..]).copied())
    }

    fn add_entry(&mut self, mut fields: Reader) -> Result<(), Trouble> {
        let (serial, since) = (fields.any()?.magnitude()?, fields.any()?.time()?);
        let mut reason = None;
        for extension in fields.optional_list(tag::SEQUENCE)? {
            let extension = Extension::parse(extension?)?;
            match extension.id {
                oid::CRL_REASON => reason = Some(extension.value()?.content()),
                _ => may_be_ignored(&extension)?,
            }
        }
        self.entries.insert(serial.into(), Status::withdrawn(since, reason));
        Ok(())
    }

    fn add_extension(&mut self, extension: &Extension) -> Result<(), Trouble> {
        let number = || extension.value()?.magnitude().map(BigUint::from_bytes_be);
        match extension.id {
            oid::CRL_NUMBER => self.number = Some(number()?),
            oid::DELTA_CRL_INDICATOR => self.base = Some(number()?),
            oid::FRESHEST_CRL => self.delta_urls = distribution_urls(extension.value()?)?,
            oid::ISSUING_DISTRIBUTION_POINT => {
                let mut fields = extension.value()?.sequence()?;
                self.scope_urls = point_urls(&mut fields)?;
                let _only_end_users = fields.optional(tag::context_primitive(1))?;
                if !fields.all(|flag| flag.is_ok_and(|flag| flag.content() == [0])) {
                    return Err("the list is indirect, or covers only some certificates or reasons".into());
                }
            }
            oid::AUTHORITY_KEY_ID => {}
            _ => may_be_ignored(extension)?,
        }
        Ok(())
    }
}

fn may_be_ignored(extension: &Extension) -> Result<(), Trouble> {
    if extension.critical {
        return Err("the list has a critical extension that is not understood".into());
    }
    Ok(())
}

impl Expiring for Crl {
    fn expires_at(&self) -> DateTime<Utc> {
        self.expires_at
    }

    fn weight(&self) -> usize {
        self.entries.len()
    }
}
