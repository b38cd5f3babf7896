//! Signed files, certificates, and the files of a trust directory.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use chrono::{DateTime, Utc};

use crate::certificate::Certificate;
use crate::trust::certificates_in;
use crate::{Policy, Role, Signer, Verified, Verifier, decode_base64, describe};

/// The fixtures' certificates are valid on 1 July 2026.
const FIXTURE_DAY: DateTime<Utc> = DateTime::from_timestamp(1_782_864_000, 0).unwrap();

static VERIFIER: LazyLock<Verifier> = LazyLock::new(|| {
    Verifier::open(&fixtures().join("trust"), Policy { require_timestamp: false }).expect("the fixtures are there")
});

/// All that the fixtures' keys have signed. A fuzzer has no key, so nothing else may pass.
static GENUINE: LazyLock<Vec<Verified>> =
    LazyLock::new(|| seeds().iter().filter_map(|cms| VERIFIER.verify(cms, FIXTURE_DAY).ok()).collect());

pub fn check(input: &[u8]) {
    let _ = decode_base64(input);
    let described = describe(input);
    if let Ok(verified) = VERIFIER.verify(input, FIXTURE_DAY) {
        assert!(is_genuine(&verified), "content or a signer was forged");
        assert_eq!(described.map(|described| described.content), Some(verified.content));
    }
    certificates_in(input).iter().flatten().for_each(use_certificate);
}

/// Taking an outer layer off a genuine file forges nothing. Nor does dropping the signature's time-stamp, which the
/// signature cannot cover.
fn is_genuine(verified: &Verified) -> bool {
    let is_same = |(found, genuine): (&Signer, &Signer)| {
        found == genuine || *found == Signer { timestamp: None, ..genuine.clone() }
    };
    GENUINE.iter().any(|genuine| {
        let mut innermost_first = verified.signers.iter().rev().zip(genuine.signers.iter().rev());
        genuine.content == verified.content
            && verified.signers.len() <= genuine.signers.len()
            && innermost_first.all(is_same)
    })
}

fn use_certificate(certificate: &Certificate) {
    let _ = certificate.key().map(|key| key.algorithm());
    let _ = [Role::Signer, Role::TimestampAuthority, Role::Responder].map(|role| certificate.may_sign_as(role));
    certificate.has_issued(certificate);
}

pub fn seeds() -> Vec<Vec<u8>> {
    let folders = ["", "trust", "untrusted"].map(|folder| fs::read_dir(fixtures().join(folder)));
    let files = folders.into_iter().flatten().flatten().flatten().map(|file| file.path());
    let signed = files.filter(|path| path.extension().is_some_and(|ending| ending == "p7s" || ending == "cer"));
    signed.flat_map(fs::read).collect()
}

fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures")
}

#[test]
fn the_seeds_reach_the_verdict_and_other_content_would_count_as_forged() {
    seeds().iter().for_each(|seed| check(seed));
    assert!(GENUINE.len() >= 9 && seeds().iter().any(|seed| certificates_in(seed).is_ok_and(|found| found.len() == 1)));
    assert!(!is_genuine(&Verified { content: b"{}".to_vec(), ..GENUINE[0].clone() }));
}

#[test]
fn a_dropped_time_stamp_is_no_forgery_but_another_time_would_be() {
    let attribute_type = crate::sandbox::der::object(crate::oid::SIGNATURE_TIMESTAMP);
    let mut file = fs::read(fixtures().join("valid-kupyna.p7s")).unwrap();
    let start = file.windows(attribute_type.len()).position(|bytes| bytes == attribute_type).unwrap();
    // An attribute of an unknown type is ignored.
    file[start + attribute_type.len() - 1] = 0x35;
    let strict = Verifier::open(&fixtures().join("trust"), Policy { require_timestamp: true }).unwrap();
    assert_eq!(strict.verify(&file, FIXTURE_DAY).err(), Some(crate::Invalid::NoTimestamp));

    let mut verified = VERIFIER.verify(&file, FIXTURE_DAY).unwrap();
    assert!(is_genuine(&verified));
    verified.signers[0].timestamp = Some(FIXTURE_DAY);
    assert!(!is_genuine(&verified));
}
