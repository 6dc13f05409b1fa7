// A short, coarse rod of curved cells.
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0, 0, 2, 1};
Physical Volume("rod") = {1};
Physical Surface("tip") = {2};
Physical Surface("root") = {3};
Mesh.MeshSizeMin = 0.7;
Mesh.MeshSizeMax = 0.7;
Mesh.ElementOrder = 2;
