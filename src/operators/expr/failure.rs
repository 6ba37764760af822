//! Finds out whether an expression can fail, by compiling it over columns of its own.

use datafusion::common::DFSchema;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::{Expr, ExprSchemable};

use super::{Inputs, compile};
use crate::circuit::{Builder, ColumnKind, Flag, Int, Rows};
use crate::database::encoding::Encoding;
use crate::error::Result;
use crate::operators::value::Value;

/// False only if the expression has an answer on every input that fits its type. The answer itself
/// may still exceed its type.
pub fn can_fail(expr: &Expr, schema: &DFSchema) -> bool {
    // A schema has no widths, so nothing may follow from them: every literal must fit, and a length,
    // whose bounds are the width, counts as a risk.
    let mut width = 1;
    let measures = expr.exists(|expr| {
        if let Expr::Literal(scalar, _) = expr {
            width = width.max(scalar.to_string().len() + 1);
        }
        Ok(matches!(expr, Expr::ScalarFunction(call) if call.name().ends_with("_length")))
    });
    let mut builder = Builder::new(10);
    let mut inputs = AnyRow { rows: builder.single_row(), schema, width };
    measures.unwrap_or(true) || compile(&mut builder, &mut inputs, expr).is_err() || builder.has_guards()
}

/// Columns of which nothing is known but their types.
struct AnyRow<'a> {
    rows: Rows,
    schema: &'a DFSchema,
    width: usize,
}

impl Inputs for AnyRow<'_> {
    fn rows(&self) -> &Rows {
        &self.rows
    }

    fn schema(&self) -> &DFSchema {
        self.schema
    }

    fn value(&mut self, builder: &mut Builder, expr: &Expr) -> Result<Option<Value>> {
        match expr {
            Expr::Column(_) => {}
            // A match never fails, and its automaton is slow to build.
            Expr::Like(like) => {
                compile(builder, self, &like.expr)?;
                compile(builder, self, &like.pattern)?;
            }
            _ => return Ok(None),
        }
        let data_type = expr.get_type(self.schema)?;
        let mut column = || builder.column(self.rows.sheet, "input", ColumnKind::Witness).into();
        let valid = Flag::trusted(column());
        Ok(Encoding::of(&data_type, self.width).map(|encoding| {
            let cells = encoding.cell_bounds().into_iter().map(|(min, max)| Int::bounded(column(), min, max)).collect();
            let width = if let Encoding::Text { width, .. } = encoding { width } else { 0 };
            Value { data_type, valid, cells, width, zero_if_null: false, origin: None }
        }))
    }
}
