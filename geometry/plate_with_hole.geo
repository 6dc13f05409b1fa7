// A quarter of a square plate with a round hole at the origin: 0 <= x, y <= width.
// It is one layer of cells thick; symmetry on zmin and zmax makes that plane strain.
// A thickness of 0 gives the 2D mesh of its section, without zmin and zmax.
// Cells have the given size at the hole, and grow in proportion to the distance from its centre.
// Surfaces: xmin, xmax, ymin, ymax, zmin, zmax, hole. Volume: body.
DefineConstant[ radius = 1, width = 30 * radius, size = radius / 5, thickness = radius / 2 ];
If (Min(radius, width - radius) <= 0 || thickness < 0)
  Error("The radius must be positive, the width above it, and the thickness 0 or more.");
EndIf

Point(1) = {0, 0, 0};
Point(2) = {radius, 0, 0};
Point(3) = {width, 0, 0};
Point(4) = {width, width, 0};
Point(5) = {0, width, 0};
Point(6) = {0, radius, 0};
Line(1) = {2, 3};
Line(2) = {3, 4};
Line(3) = {4, 5};
Line(4) = {5, 6};
Circle(5) = {6, 1, 2};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};

If (thickness == 0)
  Physical Curve("xmin") = {4};
  Physical Curve("xmax") = {2};
  Physical Curve("ymin") = {1};
  Physical Curve("ymax") = {3};
  Physical Curve("hole") = {5};
  Physical Surface("body") = {1};
Else
  out() = Extrude {0, 0, thickness} { Surface{1}; Layers{1}; };
  Physical Surface("xmin") = {out(5)};
  Physical Surface("xmax") = {out(3)};
  Physical Surface("ymin") = {out(2)};
  Physical Surface("ymax") = {out(4)};
  Physical Surface("zmin") = {1};
  Physical Surface("zmax") = {out(0)};
  Physical Surface("hole") = {out(6)};
  Physical Volume("body") = {out(1)};
EndIf

Field[1] = MathEval;
Field[1].F = Sprintf("%.12f * Sqrt(x^2 + y^2)", size / radius);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeMax = 2 * width * size / radius;
Mesh.ElementOrder = 2;
