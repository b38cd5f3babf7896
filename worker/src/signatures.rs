//! Checks a job's signature before its transaction opens, and keeps the verdict until the operation asks.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result};
use medevents_shared::{json::strict, settings::SignatureSettings, time::Instant};
use medevents_signature::{Policy, Revocation, RevocationError, Verified, Verifier, decode_base64};
use tokio::{sync::Semaphore, task::spawn_blocking};

use crate::case::{Input, Signed};

const TRUST_DIR_POLL: Duration = Duration::from_secs(1);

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
        Ok(Self {
            verifier: Verifier::open(trust_dir, Policy { require_timestamp: settings.require_timestamp })
                .context("cannot load TRUST_DIR")?,
            revocation: Revocation::new(settings.allow_unreachable_revocation)?,
            cores: Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from)),
        })
    }

    pub async fn check(self: &Arc<Self>, signed_data: Vec<u8>, at: Instant) -> Result<Input> {
        let (core, this) = (self.cores.acquire().await?, self.clone());
        let offline = spawn_blocking(move || this.check_offline(&signed_data, at)).await?;
        drop(core);
        let (verified, signed) = match offline {
            Ok(passed) => passed,
            Err(reason) => return Ok(Input::BadSignature(format!("{reason:#}"))),
        };
        Ok(match self.revocation.check(&verified, at).await {
            Ok(()) => Input::Signed(signed),
            Err(RevocationError::Revoked(reason)) => Input::BadSignature(reason.to_string()),
            Err(unreachable) => Input::UndecidedSignature(unreachable.to_string()),
        })
    }

    fn check_offline(&self, signed_data: &[u8], at: Instant) -> Result<(Verified, Signed)> {
        let verified = self.verifier.verify(&decode_base64(signed_data)?, at)?;
        let signer = verified.sole_person()?.clone();
        let content = strict::parse(verified.text()).context("the signed content is not valid JSON")?;
        Ok((verified, Signed { content, is_signer: Box::new(move |tax_id| signer.has_tax_id(tax_id)) }))
    }

    pub async fn follow_trust_dir(self: Arc<Self>) {
        let mut last_error = None;
        loop {
            tokio::time::sleep(TRUST_DIR_POLL).await;
            let this = self.clone();
            let Ok(reloaded) = spawn_blocking(move || this.verifier.reload_if_changed()).await else { continue };
            let reloaded = reloaded.map_err(|error| error.to_string());
            match &reloaded {
                Ok(true) => tracing::info!("reloaded TRUST_DIR"),
                Err(error) if last_error.as_ref() != Some(error) => {
                    tracing::error!("keeping the trusted certificates as they were: {error}")
                }
                _ => {}
            }
            last_error = reloaded.err();
        }
    }
}
