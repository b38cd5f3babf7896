//! The offline check of a signed file, layer by layer.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use chrono::{DateTime, Utc};
use parking_lot::RwLock;

use crate::{
    Anchor, Invalid, Role, Signer, TrustError,
    certificate::Certificate,
    crypto::Digests,
    encoding,
    envelope::{Envelope, unwrap_layers},
    oid, timestamp,
    trust::{Issued, Listing, TrustStore, first_accepted},
};

#[derive(Debug, Clone, Copy)]
pub struct Policy {
    /// Either kind of time-stamp satisfies this. One that is present is checked regardless.
    pub require_timestamp: bool,
}

/// Holds the trust store and its caches. Share one between threads.
#[derive(Debug)]
pub struct Verifier {
    trust_dir: PathBuf,
    policy: Policy,
    trust: RwLock<Arc<TrustStore>>,
    needing_no_timestamp: Option<TrustStore>,
}

impl Verifier {
    /// Trusts every certificate in the directory's DER, PEM and `.p7b` files.
    pub fn open(trust_dir: &Path, policy: Policy) -> Result<Self, TrustError> {
        let trust = TrustStore::load(Listing::read(trust_dir)?)?;
        Ok(Self {
            trust_dir: trust_dir.to_owned(),
            policy,
            trust: RwLock::new(trust.into()),
            needing_no_timestamp: None,
        })
    }

    /// Signers whose authority is also in `dir` need no time-stamp. Being there makes no authority trusted.
    pub fn exempting_from_timestamps(self, dir: Option<&Path>) -> Result<Self, TrustError> {
        let needing_no_timestamp = dir.map(|dir| TrustStore::load(Listing::read(dir)?)).transpose()?;
        Ok(Self { needing_no_timestamp, ..self })
    }

    /// Reads the directory again if its files changed. Blocks. On error the old store stays.
    pub fn reload_if_changed(&self) -> Result<bool, TrustError> {
        let listing = Listing::read(&self.trust_dir)?;
        if self.trust().listing == listing {
            return Ok(false);
        }
        let trust = TrustStore::load(listing)?;
        *self.trust.write() = trust.into();
        Ok(true)
    }

    /// Lists what is trusted. Blocks for up to a signature check per certificate.
    pub fn anchors(&self) -> Vec<Anchor> {
        self.trust().describe_anchors()
    }

    /// Checks everything but revocation, as of `at`. Blocks on the CPU and uses no network.
    pub fn verify(&self, cms: &[u8], at: DateTime<Utc>) -> Result<Verified, Invalid> {
        let trust = self.trust();
        let (mut signers, mut issued) = (Vec::new(), Vec::new());
        let content = unwrap_layers(cms, |layer| {
            if layer.content_type != oid::DATA {
                return Err(Invalid::ContentType);
            }
            let mut content = Digests::new(&layer.content);
            let candidates = trust.named_by(&layer.signer, layer.certificates.iter().copied());
            first_accepted(candidates, Invalid::NoCertificate, |certificate| {
                let (signer, issuer) = self.verify_layer(layer, &mut content, &certificate, &trust, at)?;
                signers.push(signer);
                issued.extend(issuer.map(|issuer| Issued { certificate, issuer, trust: trust.clone() }));
                Ok(())
            })
        })?;
        Ok(Verified { content, signers, issued })
    }

    fn verify_layer<'a>(
        &self,
        layer: &'a Envelope,
        content: &mut Digests<'a>,
        certificate: &Arc<Certificate>,
        trust: &TrustStore,
        at: DateTime<Utc>,
    ) -> Result<(Signer, Option<Arc<Certificate>>), Invalid> {
        // Trust is checked first, so that an unknown provider is reported as such and not as a bad time-stamp.
        let authority = trust.vouch_for(certificate, Role::Signer, &[at])?;
        layer.signer.is_bound_to(certificate)?;
        layer.signer.verify(certificate, oid::DATA, content)?;

        let mut times = timestamp::verify_all(layer, content, certificate.key()?, trust)?;
        let earliest = times.iter().min().copied();
        let exemption = self.needing_no_timestamp.as_ref().zip(authority.as_ref());
        let is_exempt = exemption.is_some_and(|(exempt, authority)| exempt.is_anchor(authority));
        if earliest.is_none() && self.policy.require_timestamp && !is_exempt {
            return Err(Invalid::NoTimestamp);
        }
        times.push(at);
        let issuer = trust.vouch_for(certificate, Role::Signer, &times)?;
        Ok((Signer::new(certificate, &layer.signer, earliest), issuer))
    }

    fn trust(&self) -> Arc<TrustStore> {
        self.trust.read().clone()
    }
}

/// A file whose every layer passed [`Verifier::verify`]. Revocation is still to be checked.
#[derive(Debug, Clone)]
pub struct Verified {
    /// The innermost content, exactly as signed.
    pub content: Vec<u8>,
    /// One for each layer, outermost first.
    pub signers: Vec<Signer>,
    pub(crate) issued: Vec<Issued>,
}

impl Verified {
    /// The content without byte-order marks and trailing NULs, ready for a JSON parser.
    pub fn text(&self) -> &[u8] {
        encoding::trim_content(&self.content)
    }

    /// The signer, if there is exactly one layer and a person signed it.
    pub fn sole_person(&self) -> Result<&Signer, Invalid> {
        match &self.signers[..] {
            signers if signers.iter().any(|signer| signer.is_stamp) => Err(Invalid::Stamped),
            [person] => Ok(person),
            signers => Err(Invalid::Nested(signers.len())),
        }
    }
}
