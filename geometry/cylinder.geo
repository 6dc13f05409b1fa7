// A circular cylinder along the z axis, from z = 0 to z = length.
// Surfaces: bottom, top, side. Volume: body.
DefineConstant[ radius = 0.5, length = 2, size = radius / 2 ];
If (Min(radius, length) <= 0)
  Error("The radius and the length must be positive.");
EndIf

Point(1) = {0, 0, 0};
Point(2) = {radius, 0, 0};
Point(3) = {0, radius, 0};
Point(4) = {-radius, 0, 0};
Point(5) = {0, -radius, 0};
Circle(1) = {2, 1, 3};
Circle(2) = {3, 1, 4};
Circle(3) = {4, 1, 5};
Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Mesh.MeshSizeMax = size;

// Equal layers make every slice alike, so the difference of two lengths has no end effects.
DefineConstant[ layers = Max(1, Round(length / size)) ];
out() = Extrude {0, 0, length} { Surface{1}; Layers{layers}; };

Physical Surface("bottom") = {1};
Physical Surface("top") = {out(0)};
Physical Surface("side") = {out({2:5})};
Physical Volume("body") = {out(1)};

Mesh.ElementOrder = 2;
