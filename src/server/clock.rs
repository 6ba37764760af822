//! Which instant a query is answered for.
//!
//! In a client's own SQL, choosing the instant is no more than writing a literal. A view that reads the clock is the
//! owner's rule, such as an embargo, and must not move with the client's wishes.

use std::time::Duration;

use crate::database::Commitment;
use crate::error::{Error, Result};
use crate::planner::logical;
use crate::session::explain;
use crate::{AsOf, Views};

/// How far a client's clock may be from the server's, where a view reads it.
const TOLERANCE: Duration = Duration::from_secs(60);

/// Refuses an instant that isn't the present, if a view in `statement` reads the clock. It blocks.
pub fn check(views: &Views, commitment: &Commitment, statement: &str, as_of: AsOf) -> Result<()> {
    let now = AsOf::now();
    if Duration::from_nanos(as_of.unix_nanos().abs_diff(now.unix_nanos())) <= TOLERANCE {
        return Ok(());
    }
    // A statement defines its views first, and nothing else in it may have their names.
    let query = logical::parse_query(statement)?;
    let defined = query.with.iter().flat_map(|with| &with.cte_tables);
    for view in defined.filter_map(|cte| views.get(&crate::planner::logical::normalized(&cte.alias.name))) {
        if explain(commitment, &views.expand(&view.select_all())?, 0)?.as_of.is_some() {
            return Err(Error::Refused(format!(
                "refused by the policy: the view `{}` reads the clock, so the instant must be within {} seconds of \
                 the server's, which is {now}\n  help: leave out --as-of, and check this machine's clock",
                view.name,
                TOLERANCE.as_secs()
            )));
        }
    }
    Ok(())
}
