//! Has DataFusion plan and type one operation, over stand-ins for operands that have been read already.

mod dates;

use arrow::datatypes::{DataType, Field, Schema};
use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion_common::{DFSchema, DataFusionError, ScalarValue};
use datafusion_expr::{Expr, ExprSchemable, cast, ident, lit};
use sqlparser::ast::{self, BinaryOperator};

use super::super::common_type::literal_text;
use super::super::limits::{MAX_PLAN_EXPRESSIONS, too_many};
use super::super::{allowed, coercion, functions, planner, refuse};
use super::meanings::{self, meant_type};
use super::{Reader, intervals, literals, meetings, quoted};
use crate::circuit::CircuitVersion;
use crate::clock;
use crate::diagnostic::sql_type;
use crate::error::{Error, Result};
use crate::operators::expr::try_compile;
use crate::operators::expr::types::is_instant;

/// The most nodes of a constant that is typed along with each operation on it.
const LARGEST_CONSTANT: usize = 8;

/// An expression that isn't coerced yet, and the type that it will have.
#[derive(Clone)]
pub struct Typed {
    pub expr: Expr,
    pub data_type: DataType,
    /// The type that SQL gives it, where a result shows it as an integer or a date all the same. `day + INTERVAL '1
    /// day'` is meant as a timestamp, and `3 INTERSECT 3.0` as a decimal.
    pub meant: Option<DataType>,
    /// A constant to type it by. Some types follow from a value, as that of `round(x, 2)` does.
    pub sample: Option<Expr>,
    /// Its nodes. Row values and aliases copy their parts, so the syntax doesn't bound this.
    pub size: usize,
    /// It stands for something unprovable, and so can't be blamed for anything else.
    pub is_refused: bool,
}

impl Typed {
    pub fn new(expr: Expr, data_type: DataType) -> Self {
        let (mut size, mut is_constant) = (0, true);
        let counted = expr.apply(|part| {
            size += 1;
            is_constant &= matches!(part, Expr::Literal(..) | Expr::Cast(_) | Expr::Negative(_));
            Ok(TreeNodeRecursion::Continue)
        });
        let sample = (counted.is_ok() && is_constant).then(|| expr.clone());
        Self { expr, data_type, meant: None, sample, size, is_refused: false }
    }

    pub fn literal(value: ScalarValue) -> Self {
        let data_type = value.data_type();
        Self::new(lit(value), data_type)
    }

    pub fn refused() -> Self {
        Self { sample: None, is_refused: true, ..Self::literal(ScalarValue::Null) }
    }

    pub fn cast(self, to: DataType) -> Self {
        let sample = self.sample.map(|sample| cast(sample, to.clone()));
        Self { expr: cast(self.expr, to.clone()), data_type: to, meant: None, sample, size: self.size + 1, ..self }
    }
}

/// It has a character that DataFusion's names for a call otherwise lack.
fn slot_name(place: usize) -> String {
    format!("\u{0}{place}\u{0}")
}

/// A stand-in for an operand.
pub fn slot(place: usize) -> ast::Expr {
    ast::Expr::Identifier(ast::Ident::with_quote('"', slot_name(place)))
}

impl Reader<'_> {
    /// `left op right`. `written` is what errors blame.
    pub(super) fn compared(
        &mut self,
        written: &ast::Expr,
        left: Typed,
        op: BinaryOperator,
        right: Typed,
    ) -> Result<Typed> {
        let product = match self.setting.version {
            CircuitVersion::V1 => intervals::interval_product,
            _ => intervals::any_product,
        };
        if op == BinaryOperator::Multiply
            && let Some(product) = product(&left, &right).or_else(|| product(&right, &left))
        {
            return Ok(product.unwrap_or_else(|refusal| {
                self.refuse(written, refusal);
                Typed::refused()
            }));
        }
        self.operation(
            written,
            ast::Expr::BinaryOp { left: slot(0).into(), op, right: slot(1).into() },
            vec![left, right],
        )
    }

    pub(super) fn call(&mut self, written: &ast::Expr, function: &str, arguments: Vec<Typed>) -> Result<Typed> {
        self.operation(written, super::forms::call(function, (0..arguments.len()).map(slot).collect()), arguments)
    }

    /// `form` has a [`slot`] for each of the operands.
    pub(super) fn operation(
        &mut self,
        written: &ast::Expr,
        mut form: ast::Expr,
        mut operands: Vec<Typed>,
    ) -> Result<Typed> {
        if operands.iter().any(|operand| operand.is_refused) {
            return Ok(Typed::refused());
        }
        let size = operands.iter().map(|operand| operand.size).sum::<usize>() + 1;
        if size > MAX_PLAN_EXPRESSIONS {
            return Err(too_many(MAX_PLAN_EXPRESSIONS, "expressions"));
        }
        match self.date_operation(written, &form, &operands) {
            Ok(None) => {}
            Ok(Some(value)) => return Ok(value),
            Err(refusal @ Error::Unsupported(_)) => {
                self.refuse(written, refusal);
                return Ok(Typed::refused());
            }
            Err(mistake) => return Err(self.located(written, mistake)),
        }
        let types: Vec<_> = operands.iter().map(|operand| operand.data_type.clone()).collect();
        if let ast::Expr::Cast { kind, data_type: ast::DataType::Timestamp(None, _), .. } = &mut form {
            let read = literal_text(&operands[0].expr).and_then(|text| literals::as_timestamp(text, None));
            if let Some(far) = read.filter(literals::is_far) {
                return Ok(far);
            }
            // Every date is a timestamp, though nanoseconds don't hold them all.
            if *kind == ast::CastKind::TryCast && is_instant(&types[0]) && self.setting.version > CircuitVersion::V1 {
                *kind = ast::CastKind::Cast;
            }
        }
        if self.setting.version > CircuitVersion::V1 {
            meanings::honour(&form, &mut operands).map_err(|error| self.located(written, error))?;
        }
        self.settle_kinds(&form, &mut operands);
        let planned = meetings::prepare(&form, &mut operands).and_then(|()| {
            plan(&form, &operands).or_else(|error| {
                if meetings::type_literals(&form, &mut operands) { plan(&form, &operands) } else { Err(error) }
            })
        });
        let Planned { mut template, coerced, schema } = match planned {
            Ok(planned) => planned,
            Err(_) if let Some(float) = literals::as_float(&form) => return Ok(float),
            Err(Error::DataFusion(error)) if !matches!(error.find_root(), DataFusionError::NotImplemented(_)) => {
                return Err(self.misfit(written, &types));
            }
            Err(error @ Error::Input(_)) => return Err(self.located(written, error)),
            Err(error) => {
                let unknown = || refuse(quoted(written), "apply it to the verified result");
                self.refuse(written, if matches!(error, Error::Unsupported(_)) { error } else { unknown() });
                return Ok(Typed::refused());
            }
        };
        let data_type = coerced.get_type(&schema).map_err(|_| self.misfit(written, &types))?;
        // An average is rounded before it becomes a float, and a parameter has no value to try.
        let is_apart = |it: &Typed| matches!(it.expr, Expr::AggregateFunction(_) | Expr::Placeholder(_));
        let is_round = matches!(&template, Expr::ScalarFunction(call) if call.name() == "round");
        let has_no_cells = |it: &Typed| matches!(it.data_type, DataType::Interval(_)) && it.sample.is_none();
        if self.is_thorough
            && !reads_clock(&template)
            && !operands.iter().any(has_no_cells)
            && !operands.iter().any(|operand| is_apart(operand) && (is_round || operand.data_type.is_null()))
            && let Err(refusal) =
                allowed::check_expr(&template).and_then(|()| try_compile(&coerced, &schema, self.setting.version))
        {
            self.refuse(written, refusal);
        }
        let meant = meant_by(&form, &operands, &data_type);
        let splits_days = matches!(meant, Some(DataType::Duration(_))) && !data_type.is_integer();
        if splits_days && self.setting.version > CircuitVersion::V1 {
            self.refuse(written, refuse("a fraction of a length of time", "compute with its EXTRACT(EPOCH FROM …)"));
            return Ok(Typed::refused());
        }
        if let Expr::Case(case) = &mut template {
            // Until it is coerced, a CASE passes for its first branch, and text would make nonsense of `+ 1`.
            let branches = case.when_then_expr.iter_mut().map(|(_, result)| &mut **result);
            let is_text =
                |branch: &&mut Expr| place_of(branch).is_some_and(|it| literal_text(&operands[it].expr).is_some());
            for branch in branches.filter(is_text).filter(|_| !data_type.is_string()) {
                *branch = cast(std::mem::take(branch), data_type.clone());
            }
        }
        let is_constant = size <= LARGEST_CONSTANT || matches!(data_type, DataType::Interval(_));
        let is_constant = is_constant && operands.iter().all(|operand| operand.sample.is_some()) && is_plain(&template);
        let sample = is_constant.then(|| sampled(&template, &operands)).transpose()?;
        let expr = filled(template, operands.into_iter().map(|operand| operand.expr).collect())?;
        Ok(Typed { expr, data_type, meant, sample, size, is_refused: false })
    }

    /// Until it is coerced, a `CASE` or a `UNION` passes for its first branch. If that is a date or NULL, a plan could
    /// find no type for what is computed from it.
    fn settle_kinds(&mut self, form: &ast::Expr, operands: &mut [Typed]) {
        let computes = matches!(
            form,
            ast::Expr::BinaryOp { op: BinaryOperator::Plus | BinaryOperator::Minus, .. } | ast::Expr::Extract { .. }
        );
        for operand in operands.iter_mut().filter(|it| computes && matches!(it.data_type, DataType::Timestamp(..))) {
            let seeming = operand.expr.get_type(&self.scope().schema);
            if seeming.is_ok_and(|seeming| !matches!(seeming, DataType::Timestamp(..))) {
                *operand = operand.clone().cast(operand.data_type.clone());
            }
        }
    }

    fn misfit(&self, written: &ast::Expr, types: &[DataType]) -> Error {
        let mut names: Vec<_> = types.iter().map(sql_type).collect();
        names.dedup();
        let (what, help) = match (written, &names[..]) {
            (_, []) => (format!("{} isn't valid", quoted(written)), "check how it is written"),
            (ast::Expr::Function(call), _) => {
                let given = types.iter().take(8).map(sql_type).collect::<Vec<_>>().join(", ");
                let what = format!("{} can't take ({given}), in {}", quoted(&call.name), quoted(written));
                (what, "check its arguments, and cast any that has another type than the function needs")
            }
            (_, names) => {
                let what =
                    format!("{} can't be computed from {}", quoted(written), names[..names.len().min(4)].join(" and "));
                (what, "cast an operand to a type that fits")
            }
        };
        self.mistake(written, what, help)
    }
}

/// One operation over the columns of `schema`, which stand for its operands.
struct Planned {
    template: Expr,
    /// With the operands' samples in their places.
    coerced: Expr,
    schema: DFSchema,
}

fn plan(form: &ast::Expr, operands: &[Typed]) -> Result<Planned> {
    let field = |(place, operand): (usize, &Typed)| Field::new(slot_name(place), operand.data_type.clone(), true);
    let schema = DFSchema::try_from(Schema::new(operands.iter().enumerate().map(field).collect::<Vec<_>>()))?;
    let template = literals::typed_text(planner::plan_expression(form.clone(), &schema)?);
    // A parameter is refused only once the query is to be proved, since a prepared statement has its values by then.
    template.apply(|part| match part {
        Expr::Placeholder(_) => Ok(TreeNodeRecursion::Continue),
        other => Ok(allowed::check_expr(other).map(|()| TreeNodeRecursion::Continue)?),
    })?;
    let sampled = sampled(&template, operands)?;
    let has_type = sampled.get_type(&schema).is_ok();
    let coerced = coercion::coerce_expr(sampled, &schema)?;
    coerced.get_type(&schema)?;
    // A node needs the type at once, and some operands have one in common only through this crate's casts.
    let template = if has_type { template } else { coercion::coerce_expr(template, &schema)? };
    Ok(Planned { template, coerced, schema })
}

/// The clock has no value until the query is about to be lowered.
fn reads_clock(template: &Expr) -> bool {
    template.exists(|part| Ok(clock::is_read_by(part))).unwrap_or(true)
}

fn is_plain(template: &Expr) -> bool {
    !reads_clock(template)
        && !template
            .exists(|part| Ok(matches!(part, Expr::AggregateFunction(_) | Expr::Placeholder(_))))
            .unwrap_or(true)
}

/// The type that the operation would have if each operand had the type that it is meant as.
fn meant_by(form: &ast::Expr, operands: &[Typed], data_type: &DataType) -> Option<DataType> {
    if matches!(form, ast::Expr::Cast { .. }) {
        return None;
    } else if meanings::shifts_a_date(form, operands, data_type) {
        return Some(literals::ANY_TIMESTAMP);
    }
    let is_nullif = matches!(form, ast::Expr::Function(call) if functions::called(call) == "nullif");
    operands.iter().take(if is_nullif { 1 } else { usize::MAX }).find(|operand| operand.meant.is_some())?;
    let widened =
        |operand: &Typed| operand.meant.clone().map_or_else(|| operand.clone(), |meant| operand.clone().cast(meant));
    let wider = match plan(form, &operands.iter().map(widened).collect::<Vec<_>>()) {
        Ok(Planned { coerced, schema, .. }) => coerced.get_type(&schema).ok()?,
        // A multiple of a length of time is still one.
        Err(_) => operands.iter().filter_map(|it| it.meant.clone()).find(|it| matches!(it, DataType::Duration(_)))?,
    };
    meant_type(data_type, &wider)
}

fn place_of(part: &Expr) -> Option<usize> {
    part.try_as_col()?.name.trim_matches('\0').parse().ok()
}

fn sampled(template: &Expr, operands: &[Typed]) -> Result<Expr> {
    let sample = |(place, operand): (usize, &Typed)| operand.sample.clone().unwrap_or_else(|| ident(slot_name(place)));
    filled(template.clone().unalias(), operands.iter().enumerate().map(sample).collect())
}

fn filled(mut template: Expr, operands: Vec<Expr>) -> Result<Expr> {
    // A call by a function's other name has an alias that spells out its arguments.
    if let Expr::Alias(alias) = &mut template {
        let spelled =
            |(index, piece): (usize, &str)| match piece.parse().ok().and_then(|place: usize| operands.get(place)) {
                Some(operand) if index % 2 == 1 => operand.to_string(),
                _ => piece.into(),
            };
        alias.name = alias.name.split('\0').enumerate().map(spelled).collect();
    }
    let filled = template.transform_down(|part| match place_of(&part).and_then(|place| operands.get(place)) {
        Some(operand) => Ok(Transformed::new(operand.clone(), true, TreeNodeRecursion::Jump)),
        None => Ok(Transformed::no(part)),
    });
    Ok(filled?.data)
}
