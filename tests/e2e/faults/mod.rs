//! Nothing lost, nothing twice: processes and servers fail, and input is hostile to the limits.
