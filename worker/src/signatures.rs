//! Checks a job's signature. A bad one becomes an [`Input`] too, because each operation refuses it at its own point.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result};
use chrono::Utc;
use futures::FutureExt;
use medevents_medical::{
    base::{
        json::strict,
        refusal::{general, quoting},
        time::Timestamp,
    },
    rule_context::{Input, Signed},
};
use medevents_shared::settings::SignatureSettings;
use medevents_signature::{Invalid, Policy, Revocation, RevocationError, Verified, Verifier, decode_base64};
use moka::sync::Cache;
use serde_json::json;
use tokio::{sync::Semaphore, task::spawn_blocking};
use uuid::Uuid;

const TRUST_DIR_POLL: Duration = Duration::from_secs(1);
/// Longer than a job waits before it looks again.
const ANSWER_LIFETIME: Duration = Duration::from_secs(30);

#[derive(Debug, thiserror::Error)]
#[error("a source is being asked whether the signer's certificate is revoked")]
pub struct SourceIsBeingAsked;

pub struct Signatures {
    verifier: Verifier,
    revocation: Revocation,
    /// By job, the checks that had to ask a source. `None` while one is under way.
    asked: Cache<Uuid, Option<Result<(), RevocationError>>>,
    /// More checks at once than cores would only slow each other and the async threads.
    cores: Semaphore,
}

impl Signatures {
    pub fn open(settings: &SignatureSettings) -> Result<Self> {
        let trust_dir = settings
            .trust_dir
            .as_deref()
            .context("TRUST_DIR is not set; name the folder of trusted CA certificates")?;
        let verifier = Verifier::open(trust_dir, Policy { require_timestamp: settings.require_timestamp })
            .context("cannot load TRUST_DIR")?;
        Ok(Self {
            verifier: verifier
                .exempting_from_timestamps(settings.timestamp_exempt_dir.as_deref())
                .context("cannot load TIMESTAMP_EXEMPT_DIR")?,
            revocation: Revocation::new(settings.allow_unreachable_revocation)?.sparing_failed_sources(),
            asked: Cache::builder().time_to_live(ANSWER_LIFETIME).build(),
            cores: Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from)),
        })
    }

    /// Runs the checks that need no network, which is all but revocation. The inner error is a bad signature.
    pub async fn verify(self: &Arc<Self>, signed_data: Vec<u8>, at: Timestamp) -> Result<Result<Verified, Input>> {
        let this = self.clone();
        Ok(self.off_thread(move || this.verifier.verify(&decode_base64(&signed_data)?, at)).await?.map_err(bad))
    }

    pub async fn parse(&self, verified: Verified) -> Result<Input> {
        const PARSED_IN_PLACE: usize = 32 << 10;
        if verified.text().len() <= PARSED_IN_PLACE {
            Ok(signed(&verified))
        } else {
            self.off_thread(move || signed(&verified)).await
        }
    }

    /// `None` if the certificate passes the revocation check. Otherwise, the input to give the rules in place of the
    /// content.
    ///
    /// No job waits for a source. That is asked in the background, and the job finds the answer when it comes back.
    pub fn revocation(
        self: &Arc<Self>,
        job: Uuid,
        verified: &Verified,
        at: Timestamp,
    ) -> Result<Option<Input>, SourceIsBeingAsked> {
        let Some(answer) = self.revocation.check(verified, at).now_or_never().or_else(|| self.asked.get(&job)?) else {
            if self.asked.entry(job).or_default().is_fresh() {
                let (this, mut certificates) = (self.clone(), verified.clone());
                certificates.content = Vec::new();
                tokio::spawn(
                    async move { this.asked.insert(job, Some(this.revocation.check(&certificates, at).await)) },
                );
            }
            return Err(SourceIsBeingAsked);
        };
        Ok(answer.err().map(|error| match error {
            RevocationError::Revoked(reason) => bad(reason),
            unreachable => {
                self.asked.invalidate(&job);
                Input::UndecidedSignature(unreachable.to_string())
            }
        }))
    }

    async fn off_thread<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        let _core = self.cores.acquire().await?;
        Ok(spawn_blocking(work).await?)
    }

    pub async fn follow_trust_dir(self: Arc<Self>) {
        let mut last_error = None;
        self.report_trust().await;
        loop {
            tokio::time::sleep(TRUST_DIR_POLL).await;
            let this = self.clone();
            let Ok(reloaded) = spawn_blocking(move || this.verifier.reload_if_changed()).await else { continue };
            let reloaded = reloaded.map_err(|error| error.to_string());
            match &reloaded {
                Ok(true) => {
                    tracing::info!("reloaded TRUST_DIR");
                    self.report_trust().await;
                }
                Err(error) if last_error.as_ref() != Some(error) => {
                    tracing::error!("keeping the trusted certificates as they were: {error}")
                }
                _ => {}
            }
            last_error = reloaded.err();
        }
    }

    async fn report_trust(self: &Arc<Self>) {
        let this = self.clone();
        let Ok(anchors) = spawn_blocking(move || this.verifier.anchors()).await else { return };
        for anchor in &anchors {
            if let Some(cause) = &anchor.unusable {
                tracing::warn!(certificate = anchor.name, "a certificate in TRUST_DIR is unusable: {cause}");
            }
            if anchor.looks_like_test {
                tracing::warn!(certificate = anchor.name, "a certificate in TRUST_DIR looks like a test authority's");
            }
        }
        let (valid, expired): (Vec<_>, Vec<_>) = anchors.iter().partition(|anchor| anchor.valid_to > Utc::now());
        let authorities = valid.iter().filter(|anchor| anchor.is_authority && anchor.unusable.is_none()).count();
        let (certificates, expired) = (anchors.len(), expired.len());
        tracing::info!(certificates, expired, authorities, "TRUST_DIR is loaded; `medevents trust` lists it");
    }
}

fn signed(verified: &Verified) -> Input {
    let signer = match verified.sole_person() {
        Ok(signer) => signer.clone(),
        Err(reason) => return bad(reason),
    };
    let is_signer = Box::new(move |tax_id: &str| signer.has_tax_id(tax_id));
    match strict::parse(verified.text()) {
        Ok(content) => Input::Signed(Signed { content, unsigned: json!({}), is_signer }),
        Err(error) => Input::BadSignature(quoting!("the signed content is not valid JSON: {error}")),
    }
}

fn bad(reason: Invalid) -> Input {
    Input::BadSignature(general!("{reason}"))
}
