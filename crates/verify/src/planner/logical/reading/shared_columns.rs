//! `USING` and `NATURAL`, which make one column of a left and a right one.

use datafusion_expr::{Expr, JoinType};
use sqlparser::ast::{self, Ident, JoinConstraint};

use super::from::Joined;
use super::meanings::meant_type;
use super::names::MATCHES;
use super::scope::Attribute;
use super::{At, Reader, quoted};
use crate::error::Result;

pub struct Shared {
    /// The left and the right values that must be equal.
    pub pairs: Vec<(Expr, Expr)>,
    /// The join's columns: the shared ones, then the others of each side.
    pub columns: Vec<Attribute>,
    pub has_standard_order: bool,
}

impl Reader<'_> {
    pub(super) fn shared_columns(
        &mut self,
        left: &Joined,
        right: &Joined,
        kind: JoinType,
        constraint: &JoinConstraint,
        has_wildcard: bool,
    ) -> Result<Shared> {
        let sides = [&left.rows.columns, &right.rows.columns];
        let mut places: Vec<[usize; 2]> = Vec::new();
        let mut columns = Vec::new();
        let is_natural = *constraint == JoinConstraint::Natural;
        let mut has_standard_order = kind != JoinType::Inner && (is_natural || kind != JoinType::Left);
        for name in self.shared_names(constraint, sides)? {
            let pair = [self.only_column(&name, sides[0], "left")?, self.only_column(&name, sides[1], "right")?];
            if places.iter().any(|earlier| earlier[0] == pair[0]) {
                return Err(self.mistake(&At(name.span), format!("USING has {} twice", quoted(&name)), "name it once"));
            }
            let (own, other) = (&sides[0][pair[0]], &sides[1][pair[1]]);
            let left_sorts_first = own.expr.try_as_col() < other.expr.try_as_col();
            has_standard_order |=
                (kind == JoinType::Left && !left_sorts_first) || is_shared(left, own) || is_shared(right, other);
            let (a, b) = (ast::Expr::Identifier(name.clone()), ast::Expr::Identifier(name));
            let equality = ast::Expr::BinaryOp { left: a.into(), op: ast::BinaryOperator::Eq, right: b.into() };
            self.compared(&equality, own.value(), ast::BinaryOperator::Eq, other.value())?;
            let common = self.call(&equality, "coalesce", vec![own.value(), other.value()]);
            let as_is = |column: &Attribute| {
                let wider = common.as_ref().ok().map(|common| common.meant.as_ref().unwrap_or(&common.data_type));
                let meant = wider.and_then(|wider| meant_type(&column.data_type, wider));
                Attribute { name: own.name.clone(), meant, ..column.clone() }
            };
            columns.push(match kind {
                JoinType::Full => {
                    let common = common?;
                    Attribute {
                        name: own.name.clone(),
                        expr: common.expr,
                        data_type: common.data_type,
                        meant: common.meant,
                    }
                }
                JoinType::Right => as_is(other),
                // The two are equal, and this is the one that DataFusion's `*` shows.
                JoinType::Inner if has_wildcard && !left_sorts_first && !has_standard_order => as_is(other),
                _ => as_is(own),
            });
            places.push(pair);
        }
        for (side, all) in sides.into_iter().enumerate() {
            let others = all.iter().enumerate().filter(|(place, _)| places.iter().all(|pair| pair[side] != *place));
            columns.extend(others.map(|(_, column)| column.clone()));
        }
        if is_natural {
            places.sort_by_key(|pair| sides[1][pair[1]].place(right.rows.plan.schema()).ok());
        }
        let pairs = places.iter().map(|&[own, other]| (sides[0][own].expr.clone(), sides[1][other].expr.clone()));
        Ok(Shared { pairs: pairs.collect(), columns, has_standard_order })
    }

    fn shared_names(&self, constraint: &JoinConstraint, [left, right]: [&Vec<Attribute>; 2]) -> Result<Vec<Ident>> {
        let JoinConstraint::Using(names) = constraint else {
            let common = left.iter().filter(|own| right.iter().any(|other| other.name == own.name));
            return Ok(common.map(|column| Ident::with_quote('"', &column.name)).collect());
        };
        let plain = |name: &ast::ObjectName| match &name.0[..] {
            [ast::ObjectNamePart::Identifier(only)] => Ok(only.clone()),
            _ => Err(self.mistake(name, format!("USING can't take {}", quoted(name)), "leave out the table's name")),
        };
        names.iter().map(plain).collect()
    }

    fn only_column(&self, name: &Ident, columns: &[Attribute], side: &str) -> Result<usize> {
        let places = |by| Vec::from_iter((0..columns.len()).filter(|&place| columns[place].is_called(name, by)));
        let what = match MATCHES.into_iter().map(places).find(|found| !found.is_empty()).unwrap_or_default()[..] {
            [only] => return Ok(only),
            [] => format!("the {side} side of this join has no column {}", quoted(&name.value)),
            _ => format!("{} is ambiguous on the {side} side of this join", quoted(&name.value)),
        };
        Err(self.mistake(&At(name.span), what, "join with ON, and put each column's table before it"))
    }
}

/// Whether an earlier join has already made `column` of two.
fn is_shared(side: &Joined, column: &Attribute) -> bool {
    let planned = side.rows.plan.schema().fields().iter().filter(|field| *field.name() == column.name);
    planned.count() > side.rows.columns.iter().filter(|own| own.name == column.name).count()
}
