//! A wish for a safe connection is honoured, or stops the start.

use anyhow::{Result, ensure};

/// Fails if an option that we do not support may ask for encryption or for a check of the server. Other programs'
/// addresses spell that in many ways. `advice` says how to ask here.
pub fn refuse_unheeded_wish(name: &str, value: &str, advice: &str) -> Result<()> {
    const WORDS: [&str; 10] = ["ssl", "tls", "gss", "cert", "crypt", "secure", "verif", "requir", "binding", "service"];
    let option = format!("{name}={value}").to_lowercase();
    let is_declined = ["disable", "prefer", "false", "0"].iter().any(|no| value.eq_ignore_ascii_case(no));
    ensure!(is_declined || !WORDS.iter().any(|word| option.contains(word)), "{name} is not supported; {advice}");
    Ok(())
}
