//! Window functions.

use datafusion_expr::Window;

use super::context::Context;
use super::relation::Relation;
use crate::error::{Error, Result};

pub fn window(_: &mut Context, _: &Relation, _: &Window) -> Result<Relation> {
    Err(Error::Unsupported("window functions".into()))
}
