// A slab of 1 × 1 × 0.5 about the origin, in unstructured tetrahedra.
// Surfaces: ends (both faces normal to x), ymin, ymax, zmin, zmax. Volume: body.
SetFactory("OpenCASCADE");
DefineConstant[ size = 0.25 ];
Box(1) = {-0.5, -0.5, -0.25, 1, 1, 0.5};
Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;

Physical Surface("ends") = {1, 2};
Physical Surface("ymin") = {3};
Physical Surface("ymax") = {4};
Physical Surface("zmin") = {5};
Physical Surface("zmax") = {6};
Physical Volume("body") = {1};
