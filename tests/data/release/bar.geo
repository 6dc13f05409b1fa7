// A bar along x in two volumes. Its layers leave the mesher no choice.
DefineConstant[ length = 4, size = 1 ];
Point(1) = {0, 0, 0};
edge[] = Extrude {0, 1, 0} { Point{1}; Layers{1}; };
face[] = Extrude {0, 0, 1} { Curve{edge[1]}; Layers{1}; };
near[] = Extrude {length / 2, 0, 0} { Surface{face[1]}; Layers{Round(length / 2 / size)}; };
far[] = Extrude {length / 2, 0, 0} { Surface{near[0]}; Layers{Round(length / 2 / size)}; };
Physical Surface("root", 1) = {face[1]};
Physical Surface("tip", 2) = {far[0]};
Physical Surface("bottom", 3) = {near[2], far[2]};
Physical Surface("top", 4) = {near[4], far[4]};
Physical Volume("near", 5) = {near[1]};
Physical Volume("far", 6) = {far[1]};
