//! Makes CMS signatures and time-stamps.

use std::io::{self, Write};
use std::path::Path;
use std::{fmt, fs};

use chrono::{DateTime, Utc};
use ua_cryptography_der::{decode_pem, encode_pem, explicit, implicit, octet_string, sequence, set_of};

use super::SandboxError;
use super::credential::Credential;
use super::der::{self, algorithm, attribute, object};
use crate::asn1::Node;
use crate::oid::{self, Oid};

const PEM_LABEL: &str = "MEDEVENTS SANDBOX KEY";

/// A holder's key. It carries the time-stamp service's key too, so signing needs nothing else.
#[derive(Clone)]
pub struct Key {
    pub(super) holder: Credential,
    pub(super) timestamper: Credential,
}

/// Which time-stamps a signature gets, and the time that each states.
#[derive(Debug, Clone, Copy, Default)]
pub struct Timestamps {
    pub content: Option<DateTime<Utc>>,
    pub signature: Option<DateTime<Utc>>,
}

impl Key {
    /// Makes an attached CMS signature with a content time-stamp.
    pub fn sign(&self, content: &[u8], at: DateTime<Utc>) -> Result<Vec<u8>, SandboxError> {
        self.sign_with(content, at, Timestamps { content: Some(at), signature: None })
    }

    pub fn sign_with(
        &self,
        content: &[u8],
        at: DateTime<Utc>,
        timestamps: Timestamps,
    ) -> Result<Vec<u8>, SandboxError> {
        self.envelope(&self.holder, oid::DATA, content, at, timestamps)
    }

    /// The holder's certificate in DER.
    pub fn certificate(&self) -> &[u8] {
        &self.holder.certificate.der
    }

    /// Writes the key unencrypted, readable only by its owner.
    pub fn save(&self, path: &Path) -> io::Result<()> {
        let mut options = fs::File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let pem = encode_pem(&sequence([self.holder.encode(), self.timestamper.encode()]), PEM_LABEL);
        options.write(true).create(true).truncate(true).open(path)?.write_all(pem.as_bytes())
    }

    pub fn load(path: &Path) -> Result<Self, SandboxError> {
        let pem = fs::read(path).map_err(|cause| SandboxError::Unreadable { path: path.to_owned(), cause })?;
        Self::decode(&pem).ok_or_else(|| SandboxError::NotAKey(path.to_owned()))
    }

    fn decode(pem: &[u8]) -> Option<Self> {
        let der = decode_pem(pem, PEM_LABEL).ok()?;
        let mut fields = Node::parse(&der).ok()?.children();
        let mut next = || Credential::decode(fields.any().ok()?).ok();
        Some(Self { holder: next()?, timestamper: next()? })
    }

    fn timestamp(&self, digest: &[u8], at: DateTime<Utc>) -> Result<Vec<u8>, SandboxError> {
        let info = sequence([
            der::number(1),
            object(oid::TIMESTAMP_POLICY),
            sequence([algorithm(self.holder.secret.hash().oid()), octet_string(digest)]),
            der::random_serial()?,
            der::generalized_time(at),
        ]);
        self.envelope(&self.timestamper, oid::TST_INFO, &info, at, Timestamps::default())
    }

    fn envelope(
        &self,
        signer: &Credential,
        content_type: Oid,
        content: &[u8],
        at: DateTime<Utc>,
        timestamps: Timestamps,
    ) -> Result<Vec<u8>, SandboxError> {
        let Credential { secret, certificate } = signer;
        let hash = secret.hash();
        let digest = hash.of(content);
        let certificate_id = sequence([algorithm(hash.oid()), octet_string(&hash.of(&certificate.der))]);
        let mut attributes = vec![
            attribute(oid::CONTENT_TYPE, object(content_type)),
            attribute(oid::SIGNING_TIME, der::time(at)),
            attribute(oid::MESSAGE_DIGEST, octet_string(&digest)),
            attribute(oid::SIGNING_CERTIFICATE_V2, sequence([sequence([certificate_id])])),
        ];
        if let Some(at) = timestamps.content {
            attributes.push(attribute(oid::CONTENT_TIMESTAMP, self.timestamp(&digest, at)?));
        }
        let attributes = set_of(attributes);
        let signature = secret.sign(&attributes)?;

        let mut info = vec![
            der::number(1),
            sequence([&certificate.issuer.der, &certificate.serial_der]),
            algorithm(hash.oid()),
            implicit(0, &attributes),
            secret.algorithm(),
            octet_string(&signature),
        ];
        if let Some(at) = timestamps.signature {
            let token = self.timestamp(&hash.of(&signature), at)?;
            info.push(explicit(1, &attribute(oid::SIGNATURE_TIMESTAMP, token)));
        }
        let signed_data = sequence([
            der::number(if content_type == oid::DATA { 1 } else { 3 }),
            set_of([algorithm(hash.oid())]),
            sequence([object(content_type), explicit(0, &octet_string(content))]),
            explicit(0, &certificate.der),
            set_of([sequence(info)]),
        ]);
        Ok(sequence([object(oid::SIGNED_DATA), explicit(0, &signed_data)]))
    }
}

/// Shows the holder and never the secret.
impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({})", self.holder.certificate.subject.label())
    }
}
