//! The CMS SignedData frame: content, certificates and one signature.

use std::borrow::Cow;

use crate::asn1::{Node, Parsed, Reader, context, tag};
use crate::oid::{self, Oid};
use crate::signer_info::SignerInfo;
use crate::{Invalid, limits};

pub struct Envelope<'a> {
    pub content_type: Oid<'a>,
    pub content: Cow<'a, [u8]>,
    pub certificates: Vec<&'a [u8]>,
    pub signer: SignerInfo<'a>,
}

impl<'a> Envelope<'a> {
    pub fn parse(cms: &'a [u8]) -> Result<Self, Invalid> {
        if !is_signed_data(cms) {
            return Err(Invalid::NotSigned);
        }
        let SignedData { mut encapsulated, certificates, mut signers } = SignedData::parse(cms)?;
        let content_type = encapsulated.any()?.oid()?;
        let content = encapsulated.optional(context(0))?.ok_or(Invalid::Detached)?;
        encapsulated.end()?;

        let certificates = certificates
            .take(limits::CERTIFICATES_PER_LAYER + 1)
            .map(|certificate| certificate.map(Node::encoded))
            .collect::<Parsed<Vec<_>>>()?;
        if certificates.len() > limits::CERTIFICATES_PER_LAYER {
            return Err(Invalid::OverLimit("certificates"));
        }
        match signers.clone().try_fold(0, |count, signer| signer.map(|_| count + 1))? {
            1 => Ok(Self {
                content_type,
                content: content.inner()?.octet_string()?,
                certificates,
                signer: SignerInfo::parse(signers.any()?)?,
            }),
            count => Err(Invalid::SignerCount(count)),
        }
    }
}

/// The parts of a SignedData, unread. A `.p7b` bundle has only the certificates.
pub struct SignedData<'a> {
    encapsulated: Reader<'a>,
    pub certificates: Reader<'a>,
    pub signers: Reader<'a>,
}

impl<'a> SignedData<'a> {
    pub fn parse(cms: &'a [u8]) -> Parsed<Self> {
        let mut outer = Node::parse(cms)?.sequence()?;
        outer.any()?.oid()?;
        let mut fields = outer.required(context(0))?.inner()?.sequence()?;
        outer.end()?;
        let _version = fields.required(tag::INTEGER)?;
        let _digest_algorithms = fields.required(tag::SET)?;
        let encapsulated = fields.any()?.sequence()?;
        let certificates = fields.optional_list(context(0))?;
        // Providers embed revocation data in forms that strict readers reject. It is never read.
        fields.optional(context(1))?;
        let signers = fields.required(tag::SET)?.children();
        fields.end()?;
        Ok(Self { encapsulated, certificates, signers })
    }
}

/// Looks only at how `bytes` begin, so a damaged inner envelope is never taken for content.
pub fn is_signed_data(bytes: &[u8]) -> bool {
    let [tag::SEQUENCE, length, rest @ ..] = bytes else {
        return false;
    };
    let more_length_bytes = usize::from(length.saturating_sub(0x80));
    let first = Reader::new(rest.get(more_length_bytes..).unwrap_or_default()).any();
    first.and_then(Node::oid) == Ok(oid::SIGNED_DATA)
}

/// Visits nested envelopes from the outside in, and returns the innermost content.
pub fn unwrap_layers(cms: &[u8], mut visit: impl FnMut(&Envelope) -> Result<(), Invalid>) -> Result<Vec<u8>, Invalid> {
    if cms.len() > limits::ENVELOPE_BYTES {
        return Err(Invalid::OverLimit("size"));
    }
    let mut layer = Cow::Borrowed(cms);
    for _ in 0..limits::LAYERS {
        let envelope = Envelope::parse(&layer)?;
        visit(&envelope)?;
        let content = envelope.content.into_owned();
        if !is_signed_data(&content) {
            return Ok(content);
        }
        layer = Cow::Owned(content);
    }
    Err(Invalid::OverLimit("nested signatures"))
}
