//! Decides which certificates are trusted: those in the store, and those its authorities issued.

mod anchor;
mod directory;

use std::{fmt, sync::Arc};

use chrono::{DateTime, Utc};
use hashlink::LruCache;
use parking_lot::{Mutex, MutexGuard};

use crate::{Invalid, Role, certificate::Certificate, crypto::SignedObject, limits, signer_info::SignerInfo};

pub use self::anchor::Anchor;
#[cfg(any(test, fuzzing))]
pub use self::directory::certificates_in;
pub use self::directory::{Listing, TrustError};

/// A certificate with the trusted authority that issued it.
#[derive(Debug, Clone)]
pub struct Issued {
    pub certificate: Arc<Certificate>,
    pub issuer: Arc<Certificate>,
    pub trust: Arc<TrustStore>,
}

pub struct TrustStore {
    pub listing: Listing,
    pub anchors: Vec<Arc<Certificate>>,
    /// A cache of certificates and their issuers, by DER. Only trusted certificates enter, so strangers cannot evict
    /// them. Validity dates are checked anew each time.
    known: Mutex<LruCache<Vec<u8>, Known>>,
}

#[derive(Clone)]
struct Known {
    certificate: Arc<Certificate>,
    /// Several when an authority's certificate was renewed for the same key.
    issuers: Vec<Arc<Certificate>>,
}

impl TrustStore {
    pub fn load(listing: Listing) -> Result<Self, TrustError> {
        Ok(Self {
            anchors: listing.certificates()?.into_iter().map(Arc::new).collect(),
            listing,
            known: Mutex::new(LruCache::new(limits::CACHED_CERTIFICATES)),
        })
    }

    pub fn is_anchor(&self, certificate: &Certificate) -> bool {
        self.anchors.iter().any(|anchor| anchor.der == certificate.der)
    }

    /// The anchors, then those of `embedded` that can be parsed. Being a candidate does not make a certificate trusted.
    pub fn candidates<'a>(&self, embedded: impl Iterator<Item = &'a [u8]>) -> impl Iterator<Item = Arc<Certificate>> {
        let embedded = embedded.filter_map(|der| {
            let known = self.known().get(der).map(|known| known.certificate.clone());
            known.or_else(|| Certificate::parse(der).ok().map(Arc::new))
        });
        self.anchors.iter().cloned().chain(embedded)
    }

    /// The certificates that a signature could mean: a key id may fit several.
    pub fn named_by<'a>(
        &self,
        signer: &SignerInfo,
        embedded: impl Iterator<Item = &'a [u8]>,
    ) -> impl Iterator<Item = Arc<Certificate>> {
        let named = self.candidates(embedded).filter(|certificate| signer.names(certificate));
        named.take(limits::CERTIFICATES_PER_SIGNER)
    }

    /// Checks that a certificate is trusted, fit for its role and valid at all of `times`.
    /// Returns its issuer, which an anchor may lack.
    pub fn vouch_for(
        &self,
        certificate: &Arc<Certificate>,
        role: Role,
        times: &[DateTime<Utc>],
    ) -> Result<Option<Arc<Certificate>>, Invalid> {
        let is_anchor = self.is_anchor(certificate);
        // Only a signer's issuer is needed later, for revocation.
        let issuers =
            if is_anchor && role != Role::Signer { Vec::new() } else { self.issuers_of(certificate, is_anchor) };
        if issuers.is_empty() && !is_anchor {
            return Err(self.why_untrusted(certificate, role));
        }
        certificate.may_sign_as(role)?;
        certificate.valid_at(times, role)?;
        let issuer = first_accepted(issuers, Invalid::Untrusted(role), |issuer| {
            if !is_anchor {
                issuer.valid_at(times, Role::Issuer)?;
            }
            Ok(issuer)
        });
        if is_anchor { Ok(issuer.ok()) } else { issuer.map(Some) }
    }

    pub fn describe_anchors(&self) -> Vec<Anchor> {
        self.anchors.iter().map(|anchor| Anchor::describing(anchor, &self.anchors)).collect()
    }

    pub fn authorities_named(&self, name: &[u8]) -> impl Iterator<Item = &Arc<Certificate>> {
        self.anchors.iter().filter(|anchor| anchor.is_authority() && anchor.subject.matches(name))
    }

    fn issuers_of(&self, certificate: &Arc<Certificate>, is_anchor: bool) -> Vec<Arc<Certificate>> {
        if let Some(known) = self.known().get(&certificate.der) {
            return known.issuers.clone();
        }
        let named = self.authorities_named(&certificate.issuer.der);
        let issuers: Vec<_> = named.filter(|issuer| issuer.has_issued(certificate)).cloned().collect();
        if is_anchor || !issuers.is_empty() {
            let known = Known { certificate: certificate.clone(), issuers: issuers.clone() };
            self.known().insert(certificate.der.clone(), known);
        }
        issuers
    }

    fn why_untrusted(&self, certificate: &Certificate, role: Role) -> Invalid {
        let Some(issuer) = self.authorities_named(&certificate.issuer.der).next() else {
            return Invalid::Untrusted(role);
        };
        let scheme = SignedObject::parse(&certificate.der).map_err(Invalid::from).and_then(|signed| signed.scheme());
        scheme.and(issuer.key()).err().unwrap_or(Invalid::NotSignedByIssuer(role))
    }

    fn known(&self) -> MutexGuard<'_, LruCache<Vec<u8>, Known>> {
        self.known.lock()
    }
}

/// Leaves out the cache, which holds other people's certificates.
impl fmt::Debug for TrustStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "TrustStore({} anchors)", self.anchors.len())
    }
}

/// The first success; otherwise the first refusal, or `if_none` when there was nothing to try.
pub fn first_accepted<C, T>(
    candidates: impl IntoIterator<Item = C>,
    if_none: Invalid,
    mut check: impl FnMut(C) -> Result<T, Invalid>,
) -> Result<T, Invalid> {
    let mut first_refusal = None;
    for candidate in candidates {
        match check(candidate) {
            Ok(accepted) => return Ok(accepted),
            Err(refusal) => first_refusal.get_or_insert(refusal),
        };
    }
    Err(first_refusal.unwrap_or(if_none))
}
