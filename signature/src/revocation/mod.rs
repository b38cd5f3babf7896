//! Asks a certificate's issuer whether it has been revoked, by CRL or OCSP.

mod breaker;
mod cache;
pub(crate) mod crl;
mod http;
pub(crate) mod ocsp;

use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};
use futures::future::join_all;
use tokio::time::timeout;

use self::breaker::Breaker;
use self::cache::{Cache, Expiring};
use self::crl::Crl;
use self::http::Http;
pub(crate) use self::ocsp::certificate_id;
use crate::asn1::Malformed;
use crate::trust::Issued;
use crate::{Invalid, Verified};

const WHOLE_CHECK: Duration = Duration::from_secs(6);
/// OCSP's part of `WHOLE_CHECK`. The rest is left for falling back on the revocation lists.
const OCSP_SHARE: Duration = Duration::from_millis(2500);
/// How far ahead of ours an authority's clock may run.
const CLOCK_SKEW: TimeDelta = TimeDelta::minutes(5);
const CACHED_ANSWERS: usize = 16_384;
const CACHED_LISTS: usize = 256;
const CACHED_LIST_ENTRIES: usize = 4_000_000;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum RevocationError {
    /// A refusal: trying again gives the same answer.
    #[error(transparent)]
    Revoked(Invalid),
    /// A fault: no source gave an answer that can be trusted. Try again later.
    #[error("cannot learn whether the signer's certificate is revoked: {0}")]
    Unreachable(String),
}

/// Holds the HTTP client and the cached answers. Share one between tasks.
pub struct Revocation {
    allow_unreachable: bool,
    http: Http,
    /// By address and issuer.
    lists: Cache<(String, Vec<u8>), Crl>,
    /// By the request, which names one certificate.
    answers: Cache<Vec<u8>, ocsp::Answer>,
}

impl Revocation {
    /// With `allow_unreachable`, a certificate passes when no source answers for it.
    pub fn new(allow_unreachable: bool) -> Result<Self, reqwest::Error> {
        Ok(Self {
            allow_unreachable,
            http: Http::new()?,
            lists: Cache::new(CACHED_LISTS, CACHED_LIST_ENTRIES),
            answers: Cache::new(CACHED_ANSWERS, CACHED_ANSWERS),
        })
    }

    /// For a service that checks many signatures. Once an address is found to be down, no check asks it for a second.
    /// After that, one check at a time finds out whether it is back.
    pub fn sparing_failed_sources(mut self) -> Self {
        self.http.breaker = Some(Arc::new(Breaker::new()));
        self
    }

    /// Refuses if any layer's certificate was revoked or suspended by `at`.
    ///
    /// Takes at most six seconds. A download cut short carries on, so that a retry finds it cached.
    pub async fn check(&self, verified: &Verified, at: DateTime<Utc>) -> Result<(), RevocationError> {
        // An answer need only have been current at `at`. If `at` is in the future, an answer that is current now will
        // do.
        let current_at = at.min(Utc::now());
        let statuses = verified.issued.iter().map(|issued| within(WHOLE_CHECK, self.status(issued, current_at)));
        let mut trouble = None;
        for status in join_all(statuses).await {
            match status {
                Ok(Status::Revoked(since)) if since <= at => {
                    return Err(RevocationError::Revoked(Invalid::Revoked(since)));
                }
                Ok(Status::Suspended(since)) if since <= at => {
                    return Err(RevocationError::Revoked(Invalid::Suspended(since)));
                }
                Ok(_) => {}
                Err(Trouble(reason)) => trouble = Some(reason),
            }
        }
        match trouble {
            Some(reason) if self.allow_unreachable => {
                tracing::warn!(%reason, "accepted a certificate whose revocation status is unknown");
                Ok(())
            }
            Some(reason) => Err(RevocationError::Unreachable(reason)),
            None => Ok(()),
        }
    }

    async fn status(&self, issued: &Issued, at: DateTime<Utc>) -> Result<Status, Trouble> {
        let sources = &issued.certificate.extensions;
        let has_lists = !sources.crl_urls.is_empty() || !sources.delta_crl_urls.is_empty();
        if !has_lists && sources.ocsp_urls.is_empty() {
            return Ok(Status::Good);
        }
        if sources.ocsp_urls.is_empty() {
            return self.listed_status(issued, at, Reach::Network).await;
        }
        if let Ok(status) = self.listed_status(issued, at, Reach::Cache).await {
            return Ok(status);
        }
        match within(OCSP_SHARE, self.responder_status(issued, at)).await {
            Err(Trouble(responder)) if has_lists => {
                let listed = self.listed_status(issued, at, Reach::Network).await;
                listed.map_err(|Trouble(lists)| Trouble(format!("{responder}; {lists}")))
            }
            outcome => outcome,
        }
    }

    async fn responder_status(&self, issued: &Issued, at: DateTime<Utc>) -> Result<Status, Trouble> {
        let request = ocsp::request(&issued.certificate, &issued.issuer)?;
        let ask = |url: &str| {
            let download = self.http.post_ocsp(url, request.clone());
            let issued = issued.clone();
            let fetch = async move { off_thread(download.await?, move |der| ocsp::read(der, &issued)).await };
            self.answers.get_or_fetch(request.clone(), at, fetch)
        };
        Ok(first_answer(&issued.certificate.extensions.ocsp_urls, ask).await?.status)
    }

    async fn listed_status(&self, issued: &Issued, at: DateTime<Utc>, reach: Reach) -> Result<Status, Trouble> {
        let (certificate, sources) = (&issued.certificate, &issued.certificate.extensions);
        let mut full = self.list(&sources.crl_urls, issued, at, reach).await?;
        let delta_urls = if sources.delta_crl_urls.is_empty() { &full.delta_urls } else { &sources.delta_crl_urls };
        let status = full.status(certificate, None);
        // Nothing in a delta can undo a revocation.
        if delta_urls.is_empty() || matches!(status, Ok(Status::Revoked(since)) if since <= at) {
            return status;
        }
        let delta = self.list(delta_urls, issued, at, reach).await?;
        if !delta.builds_on(&full) && reach == Reach::Network {
            // The authority has published a newer full list before the cached one expired.
            for url in &sources.crl_urls {
                self.lists.forget(&list_key(url, issued)).await;
            }
            full = self.list(&sources.crl_urls, issued, at, reach).await?;
        }
        full.status(certificate, Some(&delta))
    }

    async fn list(
        &self,
        urls: &[String],
        issued: &Issued,
        at: DateTime<Utc>,
        reach: Reach,
    ) -> Result<Arc<Crl>, Trouble> {
        for url in urls {
            if let Some(cached) = self.lists.get(&list_key(url, issued), at).await {
                return Ok(cached);
            }
        }
        if reach == Reach::Cache {
            return Err("no list is cached".into());
        }
        let download = |url: &str| {
            let (key, download, issued) = (list_key(url, issued), self.http.get_list(url), issued.clone());
            let fetch = async move { off_thread(download.await?, move |der| Crl::read(der, &issued)).await };
            self.lists.get_or_fetch(key, at, fetch)
        };
        first_answer(urls, download).await
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    Cache,
    Network,
}

/// What an authority says of a certificate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Good,
    Revoked(DateTime<Utc>),
    /// On hold, which the authority may lift.
    Suspended(DateTime<Utc>),
}

impl Status {
    pub(crate) const REASON_HOLD: u8 = 6;
    pub(crate) const REASON_LIFTED: u8 = 8;

    fn withdrawn(since: DateTime<Utc>, reason: Option<&[u8]>) -> Self {
        match reason {
            Some([Self::REASON_HOLD]) => Self::Suspended(since),
            Some([Self::REASON_LIFTED]) => Self::Good,
            _ => Self::Revoked(since),
        }
    }
}

/// Why a source gave no usable answer.
#[derive(Debug, Clone)]
pub(crate) struct Trouble(String);

impl From<&str> for Trouble {
    fn from(reason: &str) -> Self {
        Self(reason.to_owned())
    }
}

impl From<Malformed> for Trouble {
    fn from(_: Malformed) -> Self {
        "the answer is malformed".into()
    }
}

fn list_key(url: &str, issued: &Issued) -> (String, Vec<u8>) {
    (url.to_owned(), issued.issuer.der.clone())
}

/// Tries a source's addresses in order.
async fn first_answer<T, F>(urls: &[String], ask: impl Fn(&str) -> F) -> Result<T, Trouble>
where
    F: Future<Output = Result<T, Trouble>>,
{
    let mut reasons = Vec::new();
    for url in urls {
        match ask(url).await {
            Ok(answer) => return Ok(answer),
            Err(Trouble(reason)) => reasons.push(format!("{url}: {reason}")),
        }
    }
    if reasons.is_empty() {
        return Err("the certificate names no full revocation list".into());
    }
    Err(Trouble(reasons.join("; ")))
}

async fn within<T>(limit: Duration, work: impl Future<Output = Result<T, Trouble>>) -> Result<T, Trouble> {
    let late = |_| Err(Trouble(format!("the issuer did not answer within {limit:?}")));
    timeout(limit, work).await.unwrap_or_else(late)
}

/// Hashing a large list takes seconds, which an async thread cannot spare.
async fn off_thread<T: Expiring>(
    der: Vec<u8>,
    read: impl FnOnce(&[u8]) -> Result<T, Trouble> + Send + 'static,
) -> Result<T, Trouble> {
    let reading = tokio::task::spawn_blocking(move || read(&der));
    reading.await.map_err(|_| "reading the answer was interrupted")?
}

fn not_from_the_future(issued_at: DateTime<Utc>) -> Result<(), Trouble> {
    if issued_at > Utc::now() + CLOCK_SKEW {
        return Err("the answer is dated in the future".into());
    }
    Ok(())
}
