//! Bounds on the work and memory that one signed file can cost.

pub const ENVELOPE_BYTES: usize = 16 << 20;
pub const LAYERS: usize = 8;
pub const CERTIFICATE_BYTES: usize = 16 << 10;
pub const CERTIFICATES_PER_LAYER: usize = 32;
/// How many certificates that fit one signer id are tried.
pub const CERTIFICATES_PER_SIGNER: usize = 4;
pub const TIMESTAMPS_PER_LAYER: usize = 4;
/// How deep the chunks of a BER string may nest. Real encoders use one level.
pub const CHUNK_DEPTH: usize = 4;
pub const CACHED_CERTIFICATES: usize = 8192;
