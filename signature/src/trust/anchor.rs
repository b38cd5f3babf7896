//! Describes a trusted certificate for an operator.

use std::sync::Arc;

use chrono::{DateTime, Utc};

use crate::certificate::Certificate;
use crate::name::Name;
use crate::{Invalid, Role, oid};

/// A trusted certificate.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Anchor {
    pub name: String,
    pub valid_to: DateTime<Utc>,
    /// Whether it may issue certificates.
    pub is_authority: bool,
    /// Why nothing can be verified with its key, if so.
    pub unusable: Option<Invalid>,
    /// Whether a certificate in the store, perhaps itself, signed it. Trust does not depend on it.
    pub issuer_confirmed: bool,
    /// What it is trusted as. `None` if it may sign nothing, as with a certificate for key agreement.
    pub role: Option<Role>,
    /// Such as `ECDSA P-521`. `None` if it is unusable.
    pub algorithm: Option<String>,
    /// Whether its name or its issuer's says that it is for tests. Anyone can get a certificate from such an authority.
    pub looks_like_test: bool,
}

impl Anchor {
    pub(super) fn describing(certificate: &Certificate, store: &[Arc<Certificate>]) -> Self {
        let mut signing_roles = [Role::TimestampAuthority, Role::Responder, Role::Signer].into_iter();
        Self {
            name: certificate.subject.label(),
            valid_to: certificate.valid_to,
            is_authority: certificate.is_authority(),
            unusable: certificate.key().err(),
            issuer_confirmed: store.iter().any(|issuer| issuer.has_issued(certificate)),
            role: match certificate.is_authority() {
                true => Some(Role::Issuer),
                false => signing_roles.find(|role| certificate.may_sign_as(*role).is_ok()),
            },
            algorithm: certificate.key().ok().map(|key| key.algorithm()),
            looks_like_test: [&certificate.subject, &certificate.issuer].into_iter().any(names_a_test),
        }
    }
}

fn names_a_test(name: &Name) -> bool {
    let fields = [oid::COMMON_NAME, oid::ORGANIZATION, oid::ORGANIZATION_UNIT];
    fields.into_iter().flat_map(|field| name.values(field)).any(|text| has_a_word_for_test(&text))
}

/// Matches whole words or their beginnings, or `атестований` and `attestation` would count.
fn has_a_word_for_test(text: &str) -> bool {
    const WORDS: [&str; 8] = ["test", "testing", "demo", "sandbox", "staging", "тест", "демо", "пісочниця"];
    const STEMS: [&str; 3] = ["тестов", "тестув", "демонстрац"];
    let is_such = |word: &str| WORDS.contains(&word) || STEMS.iter().any(|stem| word.starts_with(stem));
    text.to_lowercase().split(|sign: char| !sign.is_alphabetic()).any(is_such)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_word_marks_a_test() {
        assert!(["Тестовий ЦСК", "Provider (TEST)", "ЦЗО ТЕСТ", "ca_test2"].into_iter().all(has_a_word_for_test));
        assert!(!["Атестований центр", "Attestation CA", "Тестенко Олена"].into_iter().any(has_a_word_for_test));
    }
}
