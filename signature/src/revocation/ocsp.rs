//! OCSP requests and answers (RFC 6960).

use std::sync::Arc;

use chrono::{DateTime, TimeDelta, Utc};
use ua_cryptography_der::{encode, null, octet_string, sequence};

use super::cache::Expiring;
use super::{Status, Trouble, not_from_the_future};
use crate::asn1::{Malformed, Node, Parsed, Reader, context, tag};
use crate::certificate::Certificate;
use crate::crypto::{Hash, SignedObject};
use crate::trust::Issued;
use crate::{Role, limits, oid};

/// How long an answer that promises no next update is believed.
const DEFAULT_LIFETIME: TimeDelta = TimeDelta::minutes(5);
const GOOD: u8 = tag::context_primitive(0);
const REVOKED: u8 = context(1);

pub struct Answer {
    pub status: Status,
    expires_at: DateTime<Utc>,
}

impl Expiring for Answer {
    fn expires_at(&self) -> DateTime<Utc> {
        self.expires_at
    }
}

pub fn request(certificate: &Certificate, issuer: &Certificate) -> Parsed<Vec<u8>> {
    let requests = sequence([sequence([certificate_id(certificate, issuer)?])]);
    Ok(sequence([sequence([requests])]))
}

/// The CertID that names a certificate in OCSP. It uses the authority's own hash for DSTU, and otherwise SHA-1, because
/// that is what each kind of responder knows.
pub fn certificate_id(certificate: &Certificate, issuer: &Certificate) -> Parsed<Vec<u8>> {
    let (hash, parameters) = match SignedObject::parse(&certificate.der)?.scheme().map_err(|_| Malformed)?.hash {
        Hash::Sha256 | Hash::Sha384 | Hash::Sha512 => (Hash::Sha1, null()),
        national => (national, Vec::new()),
    };
    Ok(sequence([
        sequence([encode(tag::OBJECT_IDENTIFIER, hash.oid()), parameters]),
        octet_string(&hash.of(&certificate.issuer.der)),
        octet_string(&hash.of(&issuer.key_bits)),
        certificate.serial_der.clone(),
    ]))
}

/// Reads the answer about one certificate from a response signed by its issuer or by an authorised responder.
pub fn read(der: &[u8], issued: &Issued) -> Result<Answer, Trouble> {
    let mut response = Node::parse(der)?.sequence()?;
    if response.required(tag::ENUMERATED)?.content() != [0] {
        return Err("the responder declined to answer".into());
    }
    let mut typed = response.optional_explicit_list(0)?;
    if typed.any()?.oid()? != oid::OCSP_BASIC {
        return Err(Malformed.into());
    }
    let basic = typed.any()?.octet_string()?;
    let signed = SignedObject::parse(&basic)?;
    let mut fields = signed.body.children();
    let _version = fields.optional(context(0))?;
    let _responder_id = fields.any()?;
    let produced_at = fields.any()?.time()?;
    not_from_the_future(produced_at)?;
    if !is_authorised(&signed, issued, produced_at)? {
        return Err("the answer is not signed by the certificate's issuer or its responder".into());
    }
    for single in fields.any()?.sequence()? {
        let mut single = single?.sequence()?;
        if is_about(single.any()?.sequence()?, issued)? {
            return read_single(single, produced_at);
        }
    }
    Err("the answer is about another certificate".into())
}

fn read_single(mut fields: Reader, produced_at: DateTime<Utc>) -> Result<Answer, Trouble> {
    let status = fields.any()?;
    let status = match status.tag() {
        GOOD => Status::Good,
        REVOKED => {
            let mut details = status.children();
            let since = details.any()?.time()?;
            let reason = details.optional(context(0))?.map(Node::inner).transpose()?;
            Status::withdrawn(since, reason.map(Node::content))
        }
        _ => return Err("the responder does not know the certificate".into()),
    };
    not_from_the_future(fields.any()?.time()?)?;
    let expires_at = match fields.optional(context(0))? {
        Some(next_update) => next_update.inner()?.time()?,
        None => produced_at + DEFAULT_LIFETIME,
    };
    Ok(Answer { status, expires_at })
}

fn is_about(mut id: Reader, issued: &Issued) -> Parsed<bool> {
    let Ok(hash) = Hash::parse(id.any()?) else {
        return Ok(false);
    };
    let (name_hash, key_hash) = (id.any()?.octet_string()?, id.any()?.octet_string()?);
    // One provider zeroes the key hash.
    let same_key = key_hash == hash.of(&issued.issuer.key_bits) || key_hash.iter().all(|&byte| byte == 0);
    Ok(id.any()?.magnitude()? == issued.certificate.serial
        && name_hash == hash.of(&issued.certificate.issuer.der)
        && same_key)
}

fn is_authorised(signed: &SignedObject, issued: &Issued, at: DateTime<Utc>) -> Parsed<bool> {
    let Issued { issuer, trust, .. } = issued;
    // A provider may answer for an old key through the responder of its newer one.
    let provider = issuer.subject.get(oid::ORGANIZATION);
    let is_listed_for_provider = |responder: &Certificate| {
        provider.is_some() && responder.subject.get(oid::ORGANIZATION) == provider && trust.is_anchor(responder)
    };
    let is_signer = |responder: Arc<Certificate>| {
        responder.may_sign_as(Role::Responder).is_ok()
            && responder.valid_at(&[at, Utc::now()], Role::Responder).is_ok()
            && (is_listed_for_provider(&responder) || issuer.has_issued(&responder))
            && responder.has_signed(signed)
    };
    let embedded = signed.rest.clone().optional_explicit_list(0)?.flatten();
    let embedded = embedded.take(limits::CERTIFICATES_PER_LAYER).map(Node::encoded);
    Ok(issuer.has_signed(signed) || trust.candidates(embedded).any(is_signer))
}
