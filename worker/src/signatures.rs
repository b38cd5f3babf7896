//! Checks a job's signature before its transaction opens, and keeps the verdict until the operation asks.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result, anyhow};
use medevents_shared::{
    json::strict,
    refusal::{Check, Failure, Refusal, invalid, require},
    registry::Party,
    settings::SignatureSettings,
    time::Instant,
};
use medevents_signature::{Policy, Revocation, RevocationError, Signer, Verified, Verifier, decode_base64};
use serde_json::Value;
use tokio::{sync::Semaphore, task::spawn_blocking};

use crate::Job;

const TRUST_DIR_POLL: Duration = Duration::from_secs(1);

pub struct Signatures {
    verifier: Verifier,
    revocation: Revocation,
    /// More checks at once than cores would only slow each other and the async threads.
    cores: Semaphore,
}

pub struct Signed {
    pub content: Value,
    pub signer: Signer,
}

pub enum Checked {
    Valid(Box<Signed>),
    Invalid(String),
    Undecided(anyhow::Error),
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

    pub async fn check(self: &Arc<Self>, signed_data: Vec<u8>, at: Instant) -> Result<Checked> {
        let (core, this) = (self.cores.acquire().await?, self.clone());
        let offline = spawn_blocking(move || this.check_offline(&signed_data, at)).await?;
        drop(core);
        let (verified, signed) = match offline {
            Ok(passed) => passed,
            Err(reason) => return Ok(Checked::Invalid(format!("{reason:#}"))),
        };
        Ok(match self.revocation.check(&verified, at).await {
            Ok(()) => Checked::Valid(Box::new(signed)),
            Err(RevocationError::Revoked(reason)) => Checked::Invalid(reason.to_string()),
            Err(unreachable) => Checked::Undecided(anyhow!(unreachable)),
        })
    }

    fn check_offline(&self, signed_data: &[u8], at: Instant) -> Result<(Verified, Signed)> {
        let verified = self.verifier.verify(&decode_base64(signed_data)?, at)?;
        let signer = verified.sole_person()?.clone();
        let content = strict::parse(verified.text()).context("the signed content is not valid JSON")?;
        Ok((verified, Signed { content, signer }))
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

impl Job {
    /// The signed content. Specifications differ in the `status` of a bad signature.
    pub(crate) fn signed(&mut self, status: u16) -> Result<Signed, Failure> {
        match self.signature.take().context("the operation is not registered as signed")? {
            Checked::Valid(signed) => Ok(*signed),
            Checked::Invalid(reason) => Err(signature_refusal(status, "Invalid signed content").because(reason).into()),
            Checked::Undecided(fault) => Err(Failure::Fault(fault)),
        }
    }
}

impl Signed {
    pub fn is_by(&self, party: Option<&Party>, status: u16) -> Check {
        self.is_by_one_of(party.map(|party| party.tax_id.as_str()), status)
    }

    pub fn is_by_one_of<'a>(&self, tax_ids: impl IntoIterator<Item = &'a str>, status: u16) -> Check {
        require(tax_ids.into_iter().any(|tax_id| self.signer.has_tax_id(tax_id)), || {
            signature_refusal(status, "Does not match the signer drfo")
        })
    }
}

fn signature_refusal(status: u16, message: &str) -> Refusal {
    if status == 422 { invalid("$.signed_data", message) } else { Refusal::new(status, message) }
}
