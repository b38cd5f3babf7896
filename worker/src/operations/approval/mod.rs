//! Create approval, and the two jobs of its later life.

mod blocks;
pub mod cancel;
mod codes;
mod confirmation;
pub mod create;
mod grant;
mod grantee;
pub mod resend;
mod resources;
