//! Checks a job's signature. A bad one becomes an [`Input`] too, because each operation refuses it at its own point.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result};
use chrono::Utc;
use medevents_shared::{
    json::strict,
    refusal::{general, quoting},
    settings::SignatureSettings,
    time::Instant,
};
use medevents_signature::{Invalid, Policy, Revocation, RevocationError, Verified, Verifier, decode_base64};
use serde_json::json;
use tokio::{sync::Semaphore, task::spawn_blocking};

use crate::case::{Input, Signed};

const TRUST_DIR_POLL: Duration = Duration::from_secs(1);
/// The longest payload that is verified on the job's own thread. A longer one would block an async thread for too long.
/// For a shorter one, passing the work to another thread and back would leave a core idle for much of the time.
const VERIFIED_IN_PLACE: usize = 16 << 10;
const PARSED_IN_PLACE: usize = 32 << 10;

pub struct Signatures {
    verifier: Verifier,
    revocation: Revocation,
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
            cores: Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from)),
        })
    }

    /// Runs the checks that need no network, which is all but revocation. The inner error is a bad signature.
    pub async fn verify(self: &Arc<Self>, signed_data: Vec<u8>, at: Instant) -> Result<Result<Verified, Input>> {
        let (this, is_short) = (self.clone(), signed_data.len() <= VERIFIED_IN_PLACE);
        let verify = move || this.verifier.verify(&decode_base64(&signed_data)?, at);
        Ok(if is_short { verify() } else { self.off_thread(verify).await? }.map_err(bad))
    }

    pub async fn parse(&self, verified: Verified) -> Result<(Verified, Input)> {
        let is_short = verified.text().len() <= PARSED_IN_PLACE;
        let parse = move || {
            let input = signed(&verified);
            (verified, input)
        };
        if is_short { Ok(parse()) } else { self.off_thread(parse).await }
    }

    /// `None` if the certificate passes the revocation check. Otherwise, the input to give the rules in place of the
    /// content.
    pub async fn revocation(&self, verified: &Verified, at: Instant) -> Option<Input> {
        Some(match self.revocation.check(verified, at).await.err()? {
            RevocationError::Revoked(reason) => bad(reason),
            unreachable => Input::UndecidedSignature(unreachable.to_string()),
        })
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
