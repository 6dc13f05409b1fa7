// Half of the precurved spring of Schek et al., cut along its plane of symmetry z = 0:
//   0 <= x <= 200,   0 <= y + 10 sin p <= 4,   0 <= z <= 15 + 10 cos p,   p = 2 pi x / 100.
// Surfaces: root (x = 0), tip (x = 200), mirror (z = 0). Volume: body.
SetFactory("OpenCASCADE");
DefineConstant[ size = 6 ];

// The body is what two prisms have in common: the wave along z, and the outline along y.
// Their splines run past both ends, so that they are as accurate there as in between.
n = 220;
For i In {0:n}
  x = i - 10;
  p = 2 * Pi * x / 100;
  Point(1000 + i) = {x, -10 * Sin(p), -1};
  Point(2000 + i) = {x, 4 - 10 * Sin(p), -1};
  Point(3000 + i) = {x, -20, 15 + 10 * Cos(p)};
EndFor

Spline(1) = {1000:1000 + n};
Line(2) = {1000 + n, 2000 + n};
Spline(3) = {2000:2000 + n};
Line(4) = {2000, 1000};
Curve Loop(1) = {1, 2, -3, 4};
Plane Surface(1) = {1};

Point(1) = {n - 10, -20, -1};
Point(2) = {-10, -20, -1};
Spline(5) = {3000:3000 + n};
Line(6) = {3000 + n, 1};
Line(7) = {1, 2};
Line(8) = {2, 3000};
Curve Loop(2) = {5:8};
Plane Surface(2) = {2};

wave() = Extrude {0, 0, 30} { Surface{1}; };
outline() = Extrude {0, 40, 0} { Surface{2}; };
Box(10) = {0, -30, 0, 200, 60, 40};
BooleanIntersection(11) = { Volume{outline(1)}; Delete; }{ Volume{10}; Delete; };
BooleanIntersection(12) = { Volume{wave(1)}; Delete; }{ Volume{11}; Delete; };
Delete { Point{:}; }

e = 0.01;
Physical Surface("root") = Surface In BoundingBox{-e, -99, -99, e, 99, 99};
Physical Surface("tip") = Surface In BoundingBox{200 - e, -99, -99, 200 + e, 99, 99};
Physical Surface("mirror") = Surface In BoundingBox{-99, -99, -e, 299, 99, e};
Physical Volume("body") = {12};

Mesh.MeshSizeMax = size;
Mesh.ElementOrder = 2;
