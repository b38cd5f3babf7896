//! Revocation lists and OCSP answers. Most of either is read only once its signature holds, so each input is tried
//! both as it is, and as a body that the authority has signed.

use std::sync::{Arc, LazyLock};

use chrono::Utc;
use ua_cryptography_der::{encode, explicit, octet_string, sequence};

use crate::asn1::{Node, Parsed, tag};
use crate::certificate::Certificate;
use crate::crypto::{Hash, SignedObject};
use crate::oid;
use crate::revocation::{Status, crl::Crl, ocsp};
use crate::sandbox::der::object;
use crate::sandbox::{Authority, Holder, Key, Period, RevocationList};
use crate::trust::{Issued, Listing, TrustStore};

/// Keys are new in each run, but the names and the serial number are not. So a saved input means the same in the next.
struct Provider {
    authority: Authority,
    key: Key,
    issued: Issued,
}

static PROVIDER: LazyLock<Provider> = LazyLock::new(|| Provider::new().expect("the folder can be written"));

impl Provider {
    fn new() -> Result<Self, Box<dyn std::error::Error>> {
        let authority = Authority::create("Fuzzing")?;
        let folder = std::env::temp_dir().join(format!("medevents-fuzzing-{}", std::process::id()));
        authority.write_trust(&folder)?;
        let trust = Arc::new(TrustStore::load(Listing::read(&folder)?)?);
        std::fs::remove_dir_all(folder)?;

        let mut key = authority.issue(&Holder::person("Тестенко Тест", "0000000001"))?;
        let mut certificate = Certificate::parse(key.certificate()).map_err(crate::Invalid::from)?;
        (certificate.serial, certificate.serial_der) = (vec![7], encode(tag::INTEGER, &[7]));
        key.holder.certificate = Arc::new(certificate);
        let (certificate, issuer) = (key.holder.certificate.clone(), authority.root.certificate.clone());
        Ok(Self { issued: Issued { certificate, issuer, trust }, authority, key })
    }
}

pub fn check(input: &[u8]) {
    assert_eq!(statuses_in(input), [None, None], "an answer was believed without the authority's signature");
    statuses_once_signed(input);
}

/// What the file says of the certificate as a list, and as an OCSP answer.
fn statuses_in(file: &[u8]) -> [Option<Status>; 2] {
    let issued = &PROVIDER.issued;
    let listed = Crl::read(file, issued).and_then(|list| {
        let _ = Crl::default().status(&issued.certificate, Some(&list));
        list.status(&issued.certificate, None)
    });
    [listed.ok(), ocsp::read(file, issued).ok().map(|answer| answer.status)]
}

fn statuses_once_signed(body: &[u8]) -> Option<Status> {
    Node::parse(body).and_then(Node::sequence).ok()?;
    let signed = PROVIDER.authority.root.secret.seal(body.to_vec(), Vec::new()).ok()?;
    let typed = sequence([object(oid::OCSP_BASIC), octet_string(&signed)]);
    let response = sequence([encode(tag::ENUMERATED, &[0]), explicit(0, &typed)]);
    [signed, response].iter().flat_map(|file| statuses_in(file)).flatten().next()
}

/// The whole files come from another authority of the same name, so none of them may be believed.
pub fn seeds() -> Vec<Vec<u8>> {
    let Provider { authority, key, .. } = Provider::new().expect("the folder can be written");
    let (period, mut seeds) = (Period::hour_from(Utc::now()), Vec::new());
    let key_hash = Hash::GOST.of(&authority.root.certificate.key_bits);
    for status in [Status::Good, Status::Revoked(period.this_update), Status::Suspended(period.this_update)] {
        let entries = [(&key, status)];
        let full = RevocationList {
            delta_url: Some("http://crl.example/delta".into()),
            ..RevocationList::full(period, &entries)
        };
        for list in [RevocationList { base: Some(1), ..full.clone() }, full] {
            let file = authority.crl(&list).expect("a list can be signed");
            seeds.extend([body_of(&file).expect("the list can be read"), file]);
        }
        let file = authority.ocsp_response(&key, status, period).expect("an answer can be signed");
        let mut body = body_of_response(&file).expect("the answer can be read");
        // A hash of zeros stands for any issuer's key.
        let start = body.windows(key_hash.len()).position(|bytes| bytes == key_hash).expect("it names the key");
        body[start..][..key_hash.len()].fill(0);
        seeds.extend([body, file]);
    }
    seeds
}

fn body_of(signed: &[u8]) -> Parsed<Vec<u8>> {
    Ok(SignedObject::parse(signed)?.body.encoded().to_vec())
}

fn body_of_response(response: &[u8]) -> Parsed<Vec<u8>> {
    let mut fields = Node::parse(response)?.sequence()?;
    fields.any()?;
    let mut typed = fields.optional_explicit_list(0)?;
    typed.any()?;
    body_of(&typed.any()?.octet_string()?)
}

#[test]
fn the_seeds_reach_every_status() {
    let seeds = seeds();
    seeds.iter().for_each(|seed| check(seed));
    let statuses: Vec<_> = seeds.iter().filter_map(|seed| statuses_once_signed(seed)).collect();
    use Status::*;
    assert!(matches!(statuses[..], [Good, Good, Revoked(_), Revoked(_), Suspended(_), Suspended(_)]), "{statuses:?}");
}
