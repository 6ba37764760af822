//! Installs the extension, and notices when a later call on the builder has undone a part of it.

use std::sync::{Arc, Weak};

use datafusion::common::config::ConfigOptions;
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::{Analyzer, AnalyzerRule};

use super::Sealed;
use super::options::ZkOptions;
use super::physical::{ProvingPlanner, WrapProvedQuery, needs_proof, proved_part};
use crate::error::{Error, Result};

/// Installs the extension. It is implemented for [`SessionStateBuilder`] alone.
pub trait WithProving: Sealed {
    /// Adds the `zk.*` options and the proving planner, which wraps the planner already there. The
    /// one change to other queries is that literals such as `0.06` become exact decimals.
    ///
    /// Call it last. A later `with_config`, `with_analyzer_rules` or `with_query_planner` replaces a
    /// part of what it adds, and proving then fails with an error that names that call.
    #[must_use]
    fn with_proving(self) -> Self;
}

impl Sealed for SessionStateBuilder {}

impl WithProving for SessionStateBuilder {
    fn with_proving(mut self) -> Self {
        let options = self.config().get_or_insert_default().options_mut();
        options.sql_parser.parse_float_as_decimal = true;
        options.extensions.insert(ZkOptions::of(options));

        // An earlier call's guard watches a planner that may be gone by now.
        self.analyzer_rules().get_or_insert_default().retain(|rule| rule.name() != GUARD);
        let rules = &mut self.analyzer().get_or_insert_with(Analyzer::new).rules;
        rules.retain(|rule| rule.name() != GUARD);
        // First, so that none of the host's rules sees inside a proved query.
        rules.insert(0, Arc::new(WrapProvedQuery));

        let planner = Arc::new(ProvingPlanner::wrapping(self.query_planner().take()));
        self.with_analyzer_rule(Arc::new(Guard { planner: Arc::downgrade(&planner) })).with_query_planner(planner)
    }
}

const GUARD: &str = "check_proving";

/// The builder appends this rule only as it builds, so no call on it replaces the rule.
#[derive(Debug)]
struct Guard {
    /// A host's planner that wraps ours keeps it alive, and one that replaces it doesn't.
    planner: Weak<ProvingPlanner>,
}

impl AnalyzerRule for Guard {
    fn name(&self) -> &str {
        GUARD
    }

    fn analyze(&self, plan: LogicalPlan, options: &ConfigOptions) -> DataFusionResult<LogicalPlan> {
        match plan {
            _ if !needs_proof(&plan, options) => Ok(plan),
            _ if proved_part(&plan).is_none() => Err(undone("rule", "with_analyzer_rules").into()),
            _ if self.planner.strong_count() == 0 => Err(undone("planner", "with_query_planner").into()),
            _ => Ok(plan),
        }
    }
}

/// Refuses a session that was given the extension, and then other options.
pub(super) fn check_options(state: &SessionState) -> Result<()> {
    let installed = state.analyzer().rules.iter().any(|rule| rule.name() == GUARD);
    if installed && state.config_options().extensions.get::<ZkOptions>().is_none() {
        return Err(undone("options", "with_config"));
    }
    Ok(())
}

fn undone(part: &str, call: &str) -> Error {
    Error::Input(format!(
        "something has overridden the {part} that `with_proving` added\n  help: call `with_proving` after `{call}`"
    ))
}
