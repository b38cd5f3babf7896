//! Needs `openssl` 3 on the path. Uses no network but loopback.

mod certificates;
mod envelopes;
mod fixtures;
mod identity;
mod mutation;
mod openssl;
mod revocation;
mod sandbox;
mod support;
mod timestamps;
mod trust;
