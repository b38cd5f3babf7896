//! `medevents verify`

use std::{fmt::Write, path::PathBuf, process::ExitCode};

use anyhow::{Context, Result};
use aws_lc_rs::digest::{SHA256, digest};
use chrono::Utc;
use medevents_medical::base::{
    json::strict,
    time::{Timestamp, parse_moment},
};
use medevents_shared::{settings::SignatureSettings, text, with_causes};
use medevents_signature::{Policy, Revocation, Signer, Verifier, decode_base64, describe};
use serde_json::{Value, json};

use crate::sandbox::read_input;

#[derive(clap::Args)]
pub struct Arguments {
    /// `-` is standard input
    file: PathBuf,
    /// Folder of trusted CA and time-stamp certificates [default: TRUST_DIR]
    #[arg(long, value_name = "DIR")]
    trust: Option<PathBuf>,
    /// Judge validity as of this ISO 8601 time [default: now]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| parse_moment(text).ok_or("expected a time such as 2026-03-01T10:00:00Z"))]
    at: Option<Timestamp>,
    /// Ask the certificates' issuers whether they are revoked
    #[arg(long)]
    online: bool,
    /// Print `valid`, `reason`, `content_sha256` and `signers`
    #[arg(long)]
    json: bool,
}

/// For an invalid file, the content and the signers are only what it claims.
#[derive(Default)]
struct Verdict {
    reason: Option<String>,
    content: Option<Vec<u8>>,
    signers: Vec<Signer>,
}

pub async fn run(arguments: Arguments, settings: SignatureSettings) -> Result<ExitCode> {
    let named = if arguments.trust.is_some() { "the folder given to --trust" } else { "TRUST_DIR" };
    let trust = arguments.trust.or(settings.trust_dir).context("name a folder with --trust, or set TRUST_DIR")?;
    let verifier = Verifier::open(&trust, Policy { require_timestamp: settings.require_timestamp })
        .with_context(|| format!("cannot load {named}"))?
        .exempting_from_timestamps(settings.timestamp_exempt_dir.as_deref())
        .context("cannot load TIMESTAMP_EXEMPT_DIR")?;
    let revocation = arguments.online.then(|| Revocation::new(settings.allow_unreachable_revocation)).transpose()?;
    let verdict = match unwrapped(read_input(&arguments.file)?) {
        Ok(cms) => judge(&verifier, revocation.as_ref(), &cms, arguments.at.unwrap_or_else(Utc::now)).await,
        Err(error) => Verdict { reason: Some(with_causes(&error)), ..Verdict::default() },
    };
    super::print(&if arguments.json {
        format!("{:#}\n", verdict.to_json())
    } else {
        verdict.in_words(arguments.online)?
    })?;
    Ok(if verdict.reason.is_none() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn unwrapped(file: Vec<u8>) -> Result<Vec<u8>> {
    const ASN1_SEQUENCE: u8 = 0x30;
    if file.first() == Some(&ASN1_SEQUENCE) {
        return Ok(file);
    }
    let text =
        text::read_to_string(&file[..]).ok().context("the file is not a signature, its base64 or a request body")?;
    if !text.trim_start().starts_with('{') {
        let without_armour: String = text.lines().filter(|line| !line.starts_with("-----")).collect();
        return Ok(decode_base64(without_armour.as_bytes())?);
    }
    let body = strict::parse(text.as_bytes()).context("the request body is not valid JSON")?;
    Ok(decode_base64(
        body["signed_data"].as_str().context("the JSON has no signed_data, so nothing in it is signed")?.as_bytes(),
    )?)
}

async fn judge(verifier: &Verifier, revocation: Option<&Revocation>, cms: &[u8], at: Timestamp) -> Verdict {
    match verifier.verify(cms, at) {
        Ok(verified) => {
            let reason = match revocation {
                Some(revocation) => revocation.check(&verified, at).await.err().map(|error| error.to_string()),
                None => None,
            };
            Verdict { reason, content: Some(verified.content), signers: verified.signers }
        }
        Err(invalid) => {
            let (content, signers) = describe(cms).map(|claims| (claims.content, claims.signers)).unzip();
            Verdict { reason: Some(invalid.to_string()), content, signers: signers.unwrap_or_default() }
        }
    }
}

impl Verdict {
    fn content_sha256(&self) -> Option<String> {
        self.content.as_ref().map(|content| hex::encode(digest(&SHA256, content)))
    }

    fn to_json(&self) -> Value {
        let signer = |signer: &Signer| json!({"name": signer.name, "drfo": signer.drfo, "edrpou": signer.edrpou, "is_stamp": signer.is_stamp, "timestamp": signer.timestamp});
        json!({"valid": self.reason.is_none(), "reason": self.reason, "content_sha256": self.content_sha256(), "signers": Vec::from_iter(self.signers.iter().map(signer))})
    }

    fn in_words(&self, is_online: bool) -> Result<String> {
        let mut words = match &self.reason {
            Some(reason) => format!("Invalid: {reason}.\n"),
            None if is_online => "Valid.\n".to_owned(),
            None => "Valid. Revocation was not checked; --online does that.\n".to_owned(),
        };
        let claims = if self.reason.is_some() { "Claims to be" } else { "It is" };
        for signer in &self.signers {
            let numbers = [("DRFO", &signer.drfo), ("EDRPOU", &signer.edrpou)];
            let numbers: String =
                numbers.iter().filter_map(|(label, number)| Some(format!(", {label} {}", number.as_ref()?))).collect();
            writeln!(
                words,
                "{claims} {} by {}{numbers}",
                if signer.is_stamp { "stamped" } else { "signed" },
                signer.name
            )?;
            writeln!(
                words,
                "  when: {}",
                signer.timestamp.map_or("unknown, as there is no time-stamp".to_owned(), |time| time.to_string())
            )?;
            writeln!(
                words,
                "  certificate: from {}, valid {} to {}",
                signer.issuer,
                signer.valid_from.date_naive(),
                signer.valid_to.date_naive()
            )?;
        }
        if let (Some(content), Some(hash)) = (&self.content, self.content_sha256()) {
            writeln!(words, "Content: {} bytes, SHA-256 {hash}", content.len())?;
        }
        Ok(words)
    }
}
