//! Revocation, against an authority on loopback.

mod lists;
mod responders;
mod sources;

use chrono::{DateTime, TimeDelta, Utc};
use medevents_signature::sandbox::{Holder, Key, Period, RevocationList, Status};
use medevents_signature::{Invalid, Revocation, RevocationError, Verified};

use crate::support::server::Server;
use crate::support::*;

type Verdict = Result<(), RevocationError>;

/// A doctor's verified signature, and the server that their certificate points to.
struct Scene {
    provider: Provider,
    server: Server,
    key: Key,
    verified: Verified,
    revocation: Revocation,
}

impl Scene {
    /// `sources` holds `/crl`, `/ocsp`, both or neither.
    async fn naming(sources: &[&str]) -> Self {
        let (provider, server) = (Provider::new(), Server::start().await);
        let url = |path| sources.contains(&path).then(|| server.url(path));
        let key = provider.issue(&Holder { crl_url: url("/crl"), ocsp_url: url("/ocsp"), ..doctor() });
        let verified = provider.verify(&key.sign(CONTENT, now()).unwrap()).unwrap();
        Self { provider, server, key, verified, revocation: Revocation::new(false).unwrap() }
    }

    fn publish(&self, path: &str, list: RevocationList) {
        self.server.serve(path, self.provider.authority.crl(&list).unwrap());
    }

    fn respond(&self, status: Status, period: Period) {
        self.server.serve("/ocsp", self.provider.authority.ocsp_response(&self.key, status, period).unwrap());
    }

    async fn check(&self) -> Verdict {
        self.check_at(now()).await
    }

    async fn check_at(&self, at: DateTime<Utc>) -> Verdict {
        self.revocation.check(&self.verified, at).await
    }
}

async fn check_uncached(verified: &Verified) -> Verdict {
    Revocation::new(false).unwrap().check(verified, now()).await
}

fn hours_ago(hours: i64) -> DateTime<Utc> {
    now() - TimeDelta::hours(hours)
}

fn current() -> Period {
    Period::hour_from(now())
}

fn revoked(since: DateTime<Utc>) -> Verdict {
    Err(RevocationError::Revoked(Invalid::Revoked(since)))
}

fn suspended(since: DateTime<Utc>) -> Verdict {
    Err(RevocationError::Revoked(Invalid::Suspended(since)))
}

#[track_caller]
fn assert_fault(verdict: Verdict, words: &str) {
    assert!(matches!(&verdict, Err(RevocationError::Unreachable(reason)) if reason.contains(words)), "{verdict:?}");
}
