//! One CMS signature, and the checks that tie it to its content and its certificate.

use std::borrow::Cow;

use chrono::{DateTime, Utc};

use crate::asn1::{CONSTRUCTED, Node, Parsed, Reader, attribute_values, context, tag};
use crate::certificate::Certificate;
use crate::crypto::{Digests, Hash, Scheme};
use crate::oid::{self, Oid};
use crate::{Invalid, limits};

pub struct SignerInfo<'a> {
    id: SignerId<'a>,
    digest_algorithm: Node<'a>,
    signed_attributes: Option<Node<'a>>,
    signature_algorithm: Node<'a>,
    pub signature: Cow<'a, [u8]>,
    unsigned_attributes: Reader<'a>,
}

enum SignerId<'a> {
    Serial { issuer: &'a [u8], serial: &'a [u8] },
    Key(Cow<'a, [u8]>),
}

impl<'a> SignerInfo<'a> {
    pub fn parse(node: Node<'a>) -> Parsed<Self> {
        let mut fields = node.sequence()?;
        // The version is not checked against the form of the signer id: one provider writes a key id under version 1.
        let _version = fields.required(tag::INTEGER)?;
        let info = Self {
            id: SignerId::parse(fields.any()?)?,
            digest_algorithm: fields.required(tag::SEQUENCE)?,
            signed_attributes: fields.optional(context(0))?,
            signature_algorithm: fields.required(tag::SEQUENCE)?,
            signature: fields.any()?.octet_string()?,
            unsigned_attributes: fields.optional_list(context(1))?,
        };
        fields.end()?;
        Ok(info)
    }

    pub fn names(&self, certificate: &Certificate) -> bool {
        match &self.id {
            SignerId::Serial { issuer, serial } => certificate.serial == *serial && certificate.issuer.matches(issuer),
            SignerId::Key(id) => certificate.extensions.key_id.as_deref() == Some(id),
        }
    }

    /// The time on the signer's own clock, which proves nothing.
    pub fn claimed_time(&self) -> Option<DateTime<Utc>> {
        self.sole_attribute(oid::SIGNING_TIME, "signing time").ok()?.time().ok()
    }

    pub fn content_timestamps(&self) -> Parsed<Vec<Node<'a>>> {
        self.signed_values(oid::CONTENT_TIMESTAMP, limits::TIMESTAMPS_PER_LAYER + 1)
    }

    /// The only unsigned attribute that is read: X-Long references and values are passed over.
    pub fn signature_timestamps(&self) -> Parsed<Vec<Node<'a>>> {
        let attributes = self.unsigned_attributes.clone();
        attribute_values(attributes, oid::SIGNATURE_TIMESTAMP, limits::TIMESTAMPS_PER_LAYER + 1)
    }

    /// Checks that `certificate`'s key signed this content as `content_type`.
    pub fn verify(&self, certificate: &Certificate, content_type: Oid, content: &mut Digests) -> Result<(), Invalid> {
        let key = certificate.key()?;
        let hash = Hash::parse_strong(self.digest_algorithm)?;
        let scheme = Scheme::parse(self.signature_algorithm, Some(hash))?;
        if self.sole_attribute(oid::CONTENT_TYPE, "content type")?.oid()? != content_type {
            return Err(Invalid::ContentType);
        }
        let digest = self.sole_attribute(oid::MESSAGE_DIGEST, "message digest")?.octet_string()?;
        if !content.matches(key.own(hash), &digest) {
            return Err(Invalid::ContentChanged);
        }
        // The signature covers the attributes tagged as a SET, so only the tag is replaced. Encoding them anew would
        // sort them, and break the signatures of programs that leave them unsorted.
        let mut message = self.signed_attributes.map(Node::encoded).unwrap_or_default().to_vec();
        message.splice(..1, [tag::SET]);
        if !key.verifies(scheme, &message, &self.signature) {
            return Err(Invalid::BadSignature);
        }
        Ok(())
    }

    /// Checks the signing-certificate attribute, if there is one: it stops a signature from being
    /// passed off under another certificate for the same key.
    pub fn is_bound_to(&self, certificate: &Certificate) -> Result<(), Invalid> {
        for (id, default_hash) in [(oid::SIGNING_CERTIFICATE_V2, Hash::Sha256), (oid::SIGNING_CERTIFICATE, Hash::Sha1)]
        {
            for attribute in self.signed_values(id, 2)? {
                let mut first = attribute.sequence()?.any()?.sequence()?.any()?.sequence()?;
                let hash = first.optional(tag::SEQUENCE)?.map_or(Ok(default_hash), Hash::parse)?;
                let digest = first.any()?.octet_string()?;
                if !certificate.has_digest(hash, &digest)
                    && !certificate.has_digest(certificate.key()?.own(hash), &digest)
                {
                    return Err(Invalid::OtherCertificate);
                }
            }
        }
        Ok(())
    }

    fn signed_values(&self, id: Oid, most: usize) -> Parsed<Vec<Node<'a>>> {
        attribute_values(self.signed_attributes.map(Node::children).unwrap_or_default(), id, most)
    }

    fn sole_attribute(&self, id: Oid, name: &'static str) -> Result<Node<'a>, Invalid> {
        match self.signed_values(id, 2)?[..] {
            [value] => Ok(value),
            _ => Err(Invalid::Attribute(name)),
        }
    }
}

impl<'a> SignerId<'a> {
    fn parse(node: Node<'a>) -> Parsed<Self> {
        // One provider wraps the key id in a constructed tag, which reads like a chunked string.
        if node.tag() | CONSTRUCTED == context(0) {
            return Ok(Self::Key(node.octets().unwrap_or(node.content().into())));
        }
        let mut fields = node.sequence()?;
        Ok(Self::Serial { issuer: fields.any()?.encoded(), serial: fields.any()?.magnitude()? })
    }
}
