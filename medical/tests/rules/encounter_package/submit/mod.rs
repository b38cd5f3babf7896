//! Submit encounter package.

mod encounter;
mod members;

use crate::{fixtures::new_package::*, support::*};

const ENUM: &str = "value is not allowed in enum";
const ADDITIONAL: &str = "schema does not allow additional properties";
const ONLY_ONE: &str = "Only one of the parameters must be present";
const NO_EMPLOYEE: &str = "Employee with such ID is not found";
