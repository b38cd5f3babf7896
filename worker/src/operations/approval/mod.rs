//! Operations on an approval: create it, resend its code, and cancel it.

mod blocks;
pub mod cancel;
mod codes;
mod confirmation;
pub mod create;
mod grant;
mod grantee;
pub mod resend;
mod resources;
