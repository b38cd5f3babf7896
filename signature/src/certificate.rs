//! X.509 certificates: what they say, and the checks that need no other certificate.

use std::sync::OnceLock;

use chrono::{DateTime, Utc};

use crate::asn1::{Extension, Malformed, Node, Parsed, Reader, attribute_values, context, tag};
use crate::crypto::{Hash, PublicKey, SignedObject};
use crate::name::Name;
use crate::oid::{self, Oid};
use crate::{Invalid, Role, limits};

/// Bits of the key usage extension.
pub mod usage {
    /// Digital signature or non-repudiation.
    pub const SIGN_DATA: u32 = 0b11;
    pub const SIGN_CERTIFICATES: u32 = 1 << 5;
    pub const SIGN_LISTS: u32 = 1 << 6;
}

pub const URI: u8 = tag::context_primitive(6);

#[derive(Debug)]
pub struct Certificate {
    pub der: Vec<u8>,
    pub serial: Vec<u8>,
    /// The serial number as written, which an OCSP responder may compare byte for byte.
    pub serial_der: Vec<u8>,
    pub issuer: Name,
    pub subject: Name,
    pub valid_from: DateTime<Utc>,
    pub valid_to: DateTime<Utc>,
    pub key_algorithm: Vec<u8>,
    pub key_bits: Vec<u8>,
    pub extensions: Extensions,
    key: OnceLock<Result<PublicKey, Invalid>>,
    digest: OnceLock<(Hash, Vec<u8>)>,
}

#[derive(Debug, Default)]
pub struct Extensions {
    pub key_id: Option<Vec<u8>>,
    pub drfo: Option<String>,
    pub edrpou: Option<String>,
    pub crl_urls: Vec<String>,
    pub delta_crl_urls: Vec<String>,
    pub ocsp_urls: Vec<String>,
    is_ca: bool,
    key_usage: Option<u32>,
    purposes: Vec<Vec<u8>>,
    has_unknown_critical: bool,
}

impl Certificate {
    pub fn parse(der: &[u8]) -> Parsed<Self> {
        if der.len() > limits::CERTIFICATE_BYTES {
            return Err(Malformed);
        }
        let signed = SignedObject::parse(der)?;
        signed.rest.end()?;
        let mut fields = signed.body.children();
        fields.optional(context(0))?;
        let serial = fields.any()?;
        if fields.any()?.encoded() != signed.algorithm.encoded() {
            return Err(Malformed);
        }
        let issuer = Name::parse(fields.any()?)?;
        let mut validity = fields.any()?.sequence()?;
        let subject = Name::parse(fields.any()?)?;
        let mut key = fields.any()?.sequence()?;
        for unique_id in [1, 2] {
            fields.optional(tag::context_primitive(unique_id))?;
        }
        let extensions = Extensions::parse(fields.optional_explicit_list(3)?)?;
        fields.end()?;
        Ok(Self {
            der: der.to_vec(),
            serial: serial.magnitude()?.to_vec(),
            serial_der: serial.encoded().to_vec(),
            issuer,
            subject,
            valid_from: validity.any()?.time()?,
            valid_to: validity.any()?.time()?,
            key_algorithm: key.any()?.encoded().to_vec(),
            key_bits: key.any()?.bit_string()?.to_vec(),
            extensions,
            key: OnceLock::new(),
            digest: OnceLock::new(),
        })
    }

    /// Decoded on first use, since validating a DSTU key costs half a signature check.
    pub fn key(&self) -> Result<&PublicKey, Invalid> {
        let key = self.key.get_or_init(|| PublicKey::parse(&self.key_algorithm, &self.key_bits));
        key.as_ref().map_err(Invalid::clone)
    }

    /// Whether the certificate hashes to `expected`. The first digest is cached, because a holder's signing program
    /// names the same hash every time.
    pub fn has_digest(&self, hash: Hash, expected: &[u8]) -> bool {
        match self.digest.get_or_init(|| (hash, hash.of(&self.der))) {
            (known, digest) if *known == hash => digest == expected,
            _ => hash.of(&self.der) == expected,
        }
    }

    pub fn has_signed(&self, object: &SignedObject) -> bool {
        self.key().is_ok_and(|key| object.is_signed_with(key))
    }

    pub fn has_issued(&self, other: &Self) -> bool {
        self.subject.matches(&other.issuer.der)
            && SignedObject::parse(&other.der).is_ok_and(|signed| self.has_signed(&signed))
    }

    pub fn is_authority(&self) -> bool {
        self.extensions.is_ca && self.allows(usage::SIGN_CERTIFICATES)
    }

    pub fn allows(&self, any_of: u32) -> bool {
        self.extensions.key_usage.is_none_or(|usage| usage & any_of != 0)
    }

    pub fn has_purpose(&self, purpose: Oid) -> bool {
        self.extensions.purposes.iter().any(|listed| listed == purpose)
    }

    /// Holders also get key-agreement certificates under the same name, which must not sign.
    pub fn may_sign_as(&self, role: Role) -> Result<(), Invalid> {
        let has_purpose = match role {
            Role::TimestampAuthority => self.has_purpose(oid::PURPOSE_TIMESTAMPING),
            Role::Responder => self.has_purpose(oid::PURPOSE_OCSP_SIGNING),
            Role::Signer | Role::Issuer => true,
        };
        if !has_purpose || !self.allows(usage::SIGN_DATA) {
            return Err(Invalid::WrongUsage(role));
        }
        if self.extensions.has_unknown_critical {
            return Err(Invalid::CriticalExtension(role));
        }
        Ok(())
    }

    pub fn valid_at(&self, times: &[DateTime<Utc>], role: Role) -> Result<(), Invalid> {
        if times.iter().any(|time| time.timestamp() > self.valid_to.timestamp()) {
            return Err(Invalid::Expired { role, on: self.valid_to });
        }
        if times.iter().any(|time| *time < self.valid_from) {
            return Err(Invalid::NotYetValid { role, until: self.valid_from });
        }
        Ok(())
    }
}

impl Extensions {
    fn parse(list: Reader) -> Parsed<Self> {
        let mut extensions = Self::default();
        for extension in list {
            extensions.add(&Extension::parse(extension?)?)?;
        }
        Ok(extensions)
    }

    fn add(&mut self, extension: &Extension) -> Parsed<()> {
        match extension.id {
            oid::SUBJECT_KEY_ID => self.key_id = Some(extension.value()?.octet_string()?.into()),
            oid::KEY_USAGE => self.key_usage = Some(extension.value()?.named_bits()?),
            oid::BASIC_CONSTRAINTS => {
                let flag = extension.value()?.sequence()?.optional(tag::BOOLEAN)?;
                self.is_ca = flag.map_or(Ok(false), Node::boolean)?;
            }
            oid::EXTENDED_KEY_USAGE => {
                for purpose in extension.value()?.sequence()? {
                    self.purposes.push(purpose?.oid()?.to_vec());
                }
            }
            oid::DIRECTORY_ATTRIBUTES => {
                let attributes = extension.value()?.sequence()?;
                self.drfo = text_attribute(attributes.clone(), oid::DRFO)?;
                self.edrpou = text_attribute(attributes, oid::EDRPOU)?;
            }
            oid::CRL_DISTRIBUTION_POINTS => self.crl_urls = distribution_urls(extension.value()?)?,
            oid::FRESHEST_CRL => self.delta_crl_urls = distribution_urls(extension.value()?)?,
            oid::AUTHORITY_INFO_ACCESS => {
                for access in extension.value()?.sequence()? {
                    let mut fields = access?.sequence()?;
                    if fields.any()?.oid()? == oid::OCSP {
                        self.ocsp_urls.extend(fields.optional(URI)?.map(url));
                    }
                }
            }
            // Providers mark some of these critical, and none restricts what is checked here.
            oid::CERTIFICATE_POLICIES
            | oid::QC_STATEMENTS
            | oid::AUTHORITY_KEY_ID
            | oid::SUBJECT_ALT_NAME
            | oid::ISSUER_ALT_NAME
            | oid::SUBJECT_INFO_ACCESS
            | oid::PRIVATE_KEY_USAGE_PERIOD => {}
            _ => self.has_unknown_critical |= extension.critical,
        }
        Ok(())
    }
}

fn text_attribute(attributes: Reader, id: Oid) -> Parsed<Option<String>> {
    let text = attribute_values(attributes, id, 1)?.pop().map(Node::text).transpose()?;
    Ok(text.filter(|text| !text.trim().is_empty()))
}

/// The addresses in a list of distribution points.
pub fn distribution_urls(points: Node) -> Parsed<Vec<String>> {
    let mut urls = Vec::new();
    for point in points.sequence()? {
        urls.extend(point_urls(&mut point?.sequence()?)?);
    }
    Ok(urls)
}

/// The addresses in the optional name that opens a distribution point.
pub fn point_urls(fields: &mut Reader) -> Parsed<Vec<String>> {
    let names = fields.optional_list(context(0))?.optional_list(context(0))?;
    let uris = names.filter(|name| name.is_err() || name.is_ok_and(|name| name.tag() == URI));
    uris.map(|name| name.map(url)).collect()
}

fn url(name: Node) -> String {
    String::from_utf8_lossy(name.content()).trim().to_owned()
}
