//! How a query reaches the prover, past the host's own rules: as an opaque node, which the [`ProvingPlanner`] plans.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::config::ConfigOptions;
use datafusion::common::display::{PlanType, StringifiedPlan};
use datafusion::common::{DFSchema, DFSchemaRef};
use datafusion::error::Result;
use datafusion::execution::context::QueryPlanner;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{
    Analyze, Explain, ExplainFormat, Expr, Extension, LogicalPlan, UserDefinedLogicalNodeCore,
};
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_plan::analyze::AnalyzeExec;
use datafusion::physical_plan::explain::ExplainExec;
use datafusion::physical_plan::{ExecutionPlan, PhysicalExpr, displayable};
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};

use super::exec::ProofExec;
use super::options::{ZkOptions, check_meaning};
use crate::Proof;
use crate::circuit::CircuitVersion;
use crate::database::{Commitment, CommittedTable};
use crate::error::{self, Error};
use crate::planner::logical;
use crate::query::{self, Question};

/// Optimizes a query by the fixed rules, and hides the outcome in a [`ProvedQuery`].
#[derive(Debug)]
pub(super) struct WrapProvedQuery;

impl AnalyzerRule for WrapProvedQuery {
    fn name(&self) -> &str {
        "wrap_proved_query"
    }

    fn analyze(&self, plan: LogicalPlan, options: &ConfigOptions) -> Result<LogicalPlan> {
        match plan {
            _ if !needs_proof(&plan, options) || proved(&plan).is_some() => Ok(plan),
            LogicalPlan::Analyze(analyze) => {
                let input = Arc::new(self.analyze(LogicalPlan::clone(&analyze.input), options)?);
                Ok(LogicalPlan::Analyze(Analyze { input, ..analyze }))
            }
            query => {
                check_meaning(options)?;
                Ok(ProvedQuery::of_plan(query)?.into())
            }
        }
    }
}

/// Whether `zk.prove` is on, and `plan` could read any data.
pub(super) fn needs_proof(plan: &LogicalPlan, options: &ConfigOptions) -> bool {
    let reads_no_data = match plan {
        // Statements such as `SET` leave this to be run.
        LogicalPlan::EmptyRelation(empty) => empty.schema.fields().is_empty() && !empty.produce_one_row,
        LogicalPlan::DescribeTable(_) | LogicalPlan::Statement(_) => true,
        _ => false,
    };
    ZkOptions::of(options).prove && !reads_no_data
}

/// An optimized plan that shows the host's rules no inputs and no expressions.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct ProvedQuery {
    optimized: LogicalPlan,
    /// Known only if this crate read the text itself.
    sql: Option<String>,
}

impl ProvedQuery {
    /// A query that the host has read.
    pub fn of_plan(plan: LogicalPlan) -> error::Result<Self> {
        let plan = query::adopt(CommittedTable::as_sources(plan)?)?;
        Ok(Self { optimized: logical::optimize(plan, CircuitVersion::NEWEST)?, sql: None })
    }

    pub fn of_sql(sql: &str, commitment: &Commitment) -> error::Result<Self> {
        let optimized = Question::Sql(sql.into()).optimized(commitment, CircuitVersion::NEWEST)?;
        Ok(Self { optimized, sql: Some(sql.into()) })
    }

    /// Plans and runs the query. It needs no planner in the session, which may lack the extension.
    pub async fn prove(self, session: &dyn Session) -> error::Result<Proof> {
        let planner = ProvingPlanner::wrapping(None);
        let plan = PhysicalPlanner::create_physical_plan(&planner, &self.into(), session).await?;
        let root = plan.downcast_ref::<ProofExec>();
        root.ok_or_else(|| Error::Internal("a proved query got another plan".into()))?.prove(&session.task_ctx()).await
    }
}

impl From<ProvedQuery> for LogicalPlan {
    fn from(query: ProvedQuery) -> Self {
        Self::Extension(Extension { node: Arc::new(query) })
    }
}

fn proved(plan: &LogicalPlan) -> Option<&ProvedQuery> {
    let LogicalPlan::Extension(extension) = plan else { return None };
    extension.node.as_any().downcast_ref()
}

/// The proved query that `plan` is, or explains.
pub(super) fn proved_part(plan: &LogicalPlan) -> Option<&ProvedQuery> {
    proved(match plan {
        LogicalPlan::Explain(explain) => &explain.plan,
        LogicalPlan::Analyze(analyze) => &analyze.input,
        query => query,
    })
}

impl PartialOrd for ProvedQuery {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (&self.optimized, &self.sql).partial_cmp(&(&other.optimized, &other.sql))
    }
}

impl UserDefinedLogicalNodeCore for ProvedQuery {
    fn name(&self) -> &str {
        "ProvedQuery"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        Vec::new()
    }

    fn schema(&self) -> &DFSchemaRef {
        self.optimized.schema()
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("ProvedQuery")?;
        self.optimized.display_indent().to_string().lines().try_for_each(|line| write!(f, "\n  {line}"))
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, _: Vec<LogicalPlan>) -> Result<Self> {
        Ok(self.clone())
    }
}

/// Plans a proved query as a [`ProofExec`], which no physical optimizer gets to see, and leaves
/// every other plan to the host's planner.
#[derive(Debug)]
pub(super) struct ProvingPlanner {
    host: Option<Arc<dyn QueryPlanner + Send + Sync>>,
}

impl ProvingPlanner {
    pub fn wrapping(host: Option<Arc<dyn QueryPlanner + Send + Sync>>) -> Self {
        Self { host }
    }
}

#[async_trait]
impl PhysicalPlanner for ProvingPlanner {
    async fn create_physical_plan(&self, plan: &LogicalPlan, session: &dyn Session) -> Result<Arc<dyn ExecutionPlan>> {
        let Some(ProvedQuery { optimized: query, sql }) = proved_part(plan) else {
            // The caller may have skipped the analyzer, or a host's optimizer rule may have wrapped the query.
            if needs_proof(plan, session.config_options()) && !matches!(plan, LogicalPlan::Explain(_)) {
                return Err(Error::Unsupported("a plan that has bypassed the proving rule".into()).into());
            }
            return match &self.host {
                Some(host) => host.create_physical_plan(plan, session).await,
                None => DefaultPhysicalPlanner::default().create_physical_plan(plan, session).await,
            };
        };
        let root = ProofExec::new(query, sql.as_deref(), session.config())?;
        Ok(match plan {
            LogicalPlan::Explain(explain) => Arc::new(explained(explain, query, &root, session.config_options())),
            LogicalPlan::Analyze(analyze) => {
                let (root, schema) = (Arc::new(root.discarding_proof()), Arc::clone(analyze.schema.inner()));
                let exec = AnalyzeExec::builder(analyze.verbose, false, root, schema);
                Arc::new(exec.with_format(analyze.format.clone()).build())
            }
            _ => Arc::new(root),
        })
    }

    fn create_physical_expr(
        &self,
        expr: &Expr,
        schema: &DFSchema,
        session: &dyn Session,
        context: &PhysicalPlanningContext,
    ) -> Result<Arc<dyn PhysicalExpr>> {
        DefaultPhysicalPlanner::default().create_physical_expr(expr, schema, session, context)
    }
}

#[async_trait]
impl QueryPlanner for ProvingPlanner {
    async fn create_physical_plan(&self, plan: &LogicalPlan, session: &dyn Session) -> Result<Arc<dyn ExecutionPlan>> {
        PhysicalPlanner::create_physical_plan(self, plan, session).await
    }
}

fn explained(explain: &Explain, query: &LogicalPlan, root: &ProofExec, options: &ConfigOptions) -> ExplainExec {
    let logical = |text: String| StringifiedPlan::new(PlanType::FinalLogicalPlan, text);
    let physical = |text: String| StringifiedPlan::new(PlanType::FinalPhysicalPlan, text);
    let plans = match explain.explain_format {
        ExplainFormat::Indent => [
            (!options.explain.physical_plan_only).then(|| logical(explain.plan.display_indent().to_string())),
            (!options.explain.logical_plan_only).then(|| physical(displayable(root).indent(false).to_string())),
        ],
        ExplainFormat::Tree => [None, Some(physical(displayable(root).tree_render().to_string()))],
        ExplainFormat::PostgresJSON => [Some(logical(query.display_pg_json().to_string())), None],
        ExplainFormat::Graphviz => [Some(logical(query.display_graphviz().to_string())), None],
    };
    ExplainExec::new(Arc::clone(explain.schema.inner()), plans.into_iter().flatten().collect(), explain.verbose)
}
