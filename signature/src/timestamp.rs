//! RFC 3161 time-stamps, over the content or over the signature.

use std::sync::Arc;

use chrono::{DateTime, Utc};

use crate::asn1::{Node, tag};
use crate::certificate::Certificate;
use crate::crypto::{Digests, Hash, PublicKey};
use crate::envelope::Envelope;
use crate::trust::{TrustStore, first_accepted};
use crate::{Invalid, Role, limits, oid};

/// Checks every time-stamp of a layer and returns their times.
pub fn verify_all<'a>(
    layer: &'a Envelope,
    content: &mut Digests<'a>,
    signer_key: &PublicKey,
    trust: &TrustStore,
) -> Result<Vec<DateTime<Utc>>, Invalid> {
    let over_content = layer.signer.content_timestamps()?;
    let over_signature = layer.signer.signature_timestamps()?;
    if over_content.len() + over_signature.len() > limits::TIMESTAMPS_PER_LAYER {
        return Err(Invalid::OverLimit("time-stamps"));
    }
    let mut times = Vec::new();
    let signature = &mut Digests::new(&layer.signer.signature);
    for (tokens, covered) in [(over_content, content), (over_signature, signature)] {
        for token in tokens {
            let token = Token::parse(token).map_err(in_timestamp)?;
            // The signer's program computes the imprint, perhaps with its key's own S-box.
            let hashes = [signer_key.own(token.hash), token.hash];
            if !hashes.into_iter().any(|hash| covered.matches(hash, &token.imprint)) {
                return Err(Invalid::TimestampImprint);
            }
            token.verify(&layer.certificates, trust)?;
            times.push(token.time);
        }
    }
    Ok(times)
}

/// The earliest time that a layer's time-stamps state, unchecked.
pub fn stated_time(layer: &Envelope) -> Option<DateTime<Utc>> {
    let tokens = [layer.signer.content_timestamps(), layer.signer.signature_timestamps()];
    let tokens = tokens.into_iter().flatten().flatten();
    tokens.filter_map(|token| Token::parse(token).ok()).map(|token| token.time).min()
}

struct Token<'a> {
    envelope: Envelope<'a>,
    hash: Hash,
    imprint: Vec<u8>,
    time: DateTime<Utc>,
}

impl<'a> Token<'a> {
    fn parse(node: Node<'a>) -> Result<Self, Invalid> {
        let envelope = Envelope::parse(node.encoded())?;
        if envelope.content_type != oid::TST_INFO {
            return Err(Invalid::ContentType);
        }
        let mut fields = Node::parse(&envelope.content)?.sequence()?;
        let _version = fields.required(tag::INTEGER)?;
        let _policy = fields.any()?.oid()?;
        let mut imprint = fields.any()?.sequence()?;
        let _serial = fields.required(tag::INTEGER)?;
        Ok(Self {
            hash: Hash::parse_strong(imprint.any()?)?,
            imprint: imprint.any()?.octet_string()?.into(),
            time: fields.any()?.time()?,
            envelope,
        })
    }

    /// The authority's certificate may be in the trust store, the token or the envelope around it.
    fn verify(&self, outer_certificates: &[&[u8]], trust: &TrustStore) -> Result<(), Invalid> {
        let embedded = self.envelope.certificates.iter().chain(outer_certificates);
        let candidates = trust.named_by(&self.envelope.signer, embedded.copied());
        first_accepted(candidates, Invalid::UnknownTimestampAuthority, |authority| self.verify_under(&authority, trust))
    }

    fn verify_under(&self, authority: &Arc<Certificate>, trust: &TrustStore) -> Result<(), Invalid> {
        let Envelope { signer, content, .. } = &self.envelope;
        trust.vouch_for(authority, Role::TimestampAuthority, &[self.time])?;
        // An anchor's key is trusted as such, even if the token names a reissued certificate.
        if !trust.is_anchor(authority) {
            signer.is_bound_to(authority).map_err(in_timestamp)?;
        }
        signer.verify(authority, oid::TST_INFO, &mut Digests::new(content)).map_err(in_timestamp)
    }
}

fn in_timestamp(reason: Invalid) -> Invalid {
    Invalid::Timestamp(reason.into())
}
