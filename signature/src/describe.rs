//! Reads what a signed file says of itself, checking nothing.

use crate::certificate::Certificate;
use crate::envelope::unwrap_layers;
use crate::{Signer, timestamp};

/// What a file claims, unverified: good for explaining a refusal, never for a decision.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Described {
    /// The innermost content.
    pub content: Vec<u8>,
    /// Outermost first. A layer that lacks its certificate is left out.
    pub signers: Vec<Signer>,
}

/// `None` when the file cannot be read as attached signatures, one to an envelope.
pub fn describe(cms: &[u8]) -> Option<Described> {
    let mut signers = Vec::new();
    let content = unwrap_layers(cms, |layer| {
        let mut certificates = layer.certificates.iter().filter_map(|der| Certificate::parse(der).ok());
        if let Some(certificate) = certificates.find(|certificate| layer.signer.names(certificate)) {
            signers.push(Signer::new(&certificate, &layer.signer, timestamp::stated_time(layer)));
        }
        Ok(())
    });
    Some(Described { content: content.ok()?, signers })
}
