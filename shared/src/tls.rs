//! A wish for a safe connection is honoured, or stops the start.

use anyhow::{Result, ensure};

/// Whether an option may ask for encryption or for a check of the server. Other programs spell that in many ways.
pub fn may_be_a_wish(name: &str, value: &str) -> bool {
    const WORDS: [&str; 10] = ["ssl", "tls", "gss", "cert", "crypt", "secure", "verif", "requir", "binding", "service"];
    let option = format!("{name}={value}").to_lowercase();
    let is_declined = ["disable", "prefer", "false", "0"].iter().any(|no| value.eq_ignore_ascii_case(no));
    !is_declined && WORDS.iter().any(|word| option.contains(word))
}

/// For an option that we do not support. `advice` says how to ask here.
pub fn refuse_unheeded_wish(name: &str, value: &str, advice: &str) -> Result<()> {
    ensure!(!may_be_a_wish(name, value), "{name} is not supported; {advice}");
    Ok(())
}
